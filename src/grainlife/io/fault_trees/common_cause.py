"""Open-PSA's common-cause groups: each set of members that can fail together is an event."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from grainlife.io.fault_trees.xml_text import Element
from grainlife.problems import listed
from grainlife.systems.tree import MAX_COMPONENTS

_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


@dataclass(frozen=True)
class CommonCauseGroup:
    """A <define-CCF-group>, checked.

    Args:
        element: the definition.
        members: the elements that name its basic events.
        distribution: the expression for one member's failure probability, from all causes.
        factors: the expressions for the model's factors, lowest level first.
    """

    element: Element
    members: list[Element]
    distribution: Element
    factors: list[Element]

    @classmethod
    def of(cls, element: Element) -> "CommonCauseGroup":
        parts = {child.tag: child for child in element.children}
        factors = (
            parts["factors"].children if "factors" in parts else [parts.get("factor", element)]
        )
        members = parts["members"].children if "members" in parts else []
        if (
            len(element.children) != 3
            or "distribution" not in parts
            or {factor.tag for factor in factors} != {"factor"}
            or {member.tag for member in members} != {"basic-event"}
            or len(members) < 2
        ):
            raise element.refusal(
                "a common-cause group takes <members> with two or more basic events, one "
                "<distribution>, and one <factor> or <factors>."
            )
        if (model := element["model"]) not in _MODELS:
            raise element.refusal(f"the model {model!r} is not known. Use {listed(_MODELS)}.")
        lowest = {"beta-factor": len(members), "MGL": 2}.get(model, 1)
        levels = [str(level) for level in range(lowest, len(members) + 1)]
        given = {f.attributes.get("level", str(i)): f for i, f in enumerate(factors, start=lowest)}
        if len(given) < len(factors) or set(given) != set(levels[: len(factors)]):
            raise element.refusal(
                f"this {model} group of {len(members)} takes factors of level {listed(levels)}, "
                f"each once and with none skipped. It has {len(factors)}: {listed(given)}."
            )
        ordered = [given[level].only_child() for level in levels[: len(factors)]]
        group = cls(element, members, parts["distribution"].only_child(), ordered)
        if sum(math.comb(len(members), size) for size in group.sizes) > MAX_COMPONENTS:
            raise element.refusal(
                f"this group makes over {MAX_COMPONENTS:,} events. Give fewer levels, or use the "
                "beta-factor model."
            )
        return group

    @property
    def sizes(self) -> list[int]:
        """How many members can fail together."""
        if self.element["model"] == "beta-factor":
            return [1, len(self.members)]
        return list(range(1, len(self.factors) + 1 + (self.element["model"] == "MGL")))

    def events(self, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
        """For each new event, such as [a b], the members that it fails. `names` are theirs."""
        sets = (some for size in self.sizes for some in itertools.combinations(names, size))
        return {f"[{' '.join(some)}]": some for some in sets}

    def share(self, size: int, factors: Sequence[float]) -> float:
        """The probability of one event of `size` members, over a member's own from all causes."""
        model, total = self.element["model"], sum(factors)
        if not all(0 <= factor <= 1 for factor in factors):
            raise self.element.refusal(f"the factors are {factors}. Each must lie from 0 to 1.")
        if model in ("alpha-factor", "phi-factor") and abs(total - 1) > 0.01:
            raise self.element.refusal(
                f"the factors add up to {total:g}. Give one for each level from 1, with a sum of 1."
            )
        ways = math.comb(len(self.members) - 1, size - 1)
        if model == "beta-factor":
            return 1 - factors[0] if size == 1 else factors[0]
        if model == "MGL":
            return math.prod(factors[: size - 1]) * (1 - [*factors, 0][size - 1]) / ways
        if model == "alpha-factor":
            failures = sum(level * alpha for level, alpha in enumerate(factors, start=1))
            return size * factors[size - 1] / failures / ways
        return factors[size - 1]
