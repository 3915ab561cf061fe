"""A tree's predictions beside its tests: each unit, each band of its ages, and each pair."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from grainlife.covariates.pass_fail_check import (
    Contradiction,
    Group,
    GroupTests,
    bands,
    check_groups,
)
from grainlife.problems import listed, warn
from grainlife.systems.analysis import stacked
from grainlife.systems.curves import ReliabilityCurves
from grainlife.systems.observations import SystemTests
from grainlife.systems.tree import FaultTree

_UNIT = (
    "The prior, a stated probability or the tree is at odds with the tests. If an assembly fails "
    "more often than its parts predict, add a common-cause event or a missing failure mode."
)
_AGES = "The aging law may not fit: fit a narrower range of ages."
_PAIR = "The parts are not independent: add a common-cause event to the tree."


def check_units(
    tree: FaultTree,
    tests: SystemTests,
    components: Mapping[str, np.ndarray],
    condition: np.ndarray,
    ages: np.ndarray,
) -> list[Contradiction]:
    """`components` has (conditions, draws) of failure probability; the last two are by record."""
    if not (units := sorted(tests.unselected_units())):
        return []
    q, shape = stacked(tree, components)
    curves = ReliabilityCurves(tree, dict(zip(tree.components, q, strict=True)))
    predicted = curves.draws(units).reshape(len(units), *shape)
    results = tests.results()[units].to_numpy()[tests.outcome].T
    means, trials = predicted.mean(axis=2, keepdims=True), tests.count

    def groups() -> Iterator[GroupTests]:
        for unit, failed, draws in zip(units, results, predicted, strict=True):
            seen = ~np.isnan(failed)
            advice = _AGES if unit in tree.components else f"{_AGES} {_UNIT}"
            by_age = [
                Group((unit,), f"{unit} at age {words}", advice, span)
                for words, span in bands(ages[seen])
            ]
            for group in [Group((unit,), unit, _UNIT), *by_age]:
                rows = seen & group.covers(ages)
                yield group, trials[rows], trials[rows] * failed[rows], draws[condition[rows]]
        # A part that has never failed says nothing of dependence, and would only cost power.
        together = np.isfinite(results).sum(axis=0) > 1
        parts = [
            i
            for i, unit in enumerate(units)
            if unit in tree.components and (results[i, together] == 1).any()
        ]
        for i, j in itertools.combinations(parts, 2):
            both = results[i] * results[j]
            if (rows := ~np.isnan(both)).any():
                group = Group((units[i], units[j]), f"{units[i]} and {units[j]} together", _PAIR)
                joint = (means[i] * means[j])[condition[rows]]
                yield group, trials[rows], trials[rows] * both[rows], joint

    found = check_groups(groups())
    if names := dict.fromkeys(unit for one in found for unit in one.group.subjects):
        warn(f"The model does not fit the tests of {listed(names)}.", code="misfit")
    return found


def row_warnings(
    tree: FaultTree, found: Sequence[Contradiction], units: ArrayLike, ages: ArrayLike | None = None
) -> list[str]:
    """For each row, the contradictions at its age in its unit, or in anything under that unit."""
    events = np.array([tree.event(unit) for unit in np.asarray(units)])
    notes: list[list[str]] = [[] for _ in events]
    for one in found:
        affected = {tree.event(unit) for unit in one.group.subjects}
        for event, step in enumerate(tree.steps, len(tree.components)):
            if affected.intersection(step.inputs):
                affected.add(event)
        at_age = True if ages is None else one.group.covers(np.asarray(ages))
        for row in np.flatnonzero(np.isin(events, list(affected)) & at_age):
            notes[row].append(one.row_warning)
    return ["; ".join(own) for own in notes]
