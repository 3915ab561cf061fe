"""What task=system and task=aging both read: the tree, the tests, and each component's source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grainlife.io.fault_trees.system_priors import PRIORS, prior_from
from grainlife.io.fault_trees.tree_file import TreeFile
from grainlife.io.fault_trees.trees import read_tree
from grainlife.io.tables.system_tests import SystemTable, read_system_tests
from grainlife.io.tables.table import as_list
from grainlife.pipeline.life_components import LifeComponents
from grainlife.problems import InputError, check_choice, check_number, listed, notice
from grainlife.runtime.monitor import Monitor
from grainlife.systems import FaultTree, Sampler
from grainlife.systems.curves import Known
from grainlife.systems.default_priors import VAGUE_ABOUT
from grainlife.systems.priors import Prior

_MOST_TIMES = 1000


@dataclass(frozen=True)
class SystemInputs:
    """A tree with its tests, if it has any, and the settings of their analysis."""

    tree: FaultTree
    tree_file: TreeFile
    life_components: LifeComponents
    table: SystemTable | None
    fixed: list[str]
    """Components with a stated probability or a life model, and no tests of their own."""
    times: list[float]
    sampler: Sampler
    prior: dict[str, Any]
    vague_about: str
    level: float

    @property
    def components(self) -> list[str]:
        """The tree's, in the order in which the file defines them."""
        used = set(self.tree.components)
        return [name for name in self.tree_file.components or self.tree.components if name in used]

    @property
    def estimated(self) -> list[str]:
        fixed = set(self.fixed)
        return [name for name in self.components if name not in fixed]

    def known(self, ages: Sequence[float], monitor: Monitor) -> dict[str, Known]:
        """The `fixed` components. Those from life models can be asked at `ages` only."""
        stated, models = self.tree_file.stated, self.tree_file.life_models
        from_models = [name for name in self.fixed if name in models]
        curves = self.life_components.curves(from_models, ages, monitor, self.sampler.seed)
        return {name: stated[name] for name in self.fixed if name in stated} | curves

    def priors(self) -> dict[str, Prior]:
        """A prior in the tree file wins over the one in the settings. Others take the default."""
        own = {name: p for name, p in self.tree_file.priors.items() if name in self.estimated}
        # These keys can be set without naming their prior, so they stand beside any other.
        unset = [key for key in ("important", "weight") if self.prior.get(key) is None]
        settings = {key: value for key, value in self.prior.items() if key not in unset}
        chosen = as_list(settings.pop("components", None))
        if settings["name"] is None and "weight" in settings:
            settings["name"] = "weak"
        if settings["name"] is None:
            return own
        check_choice("prior", settings["name"], PRIORS)
        if twice := [name for name in chosen if name in own]:
            raise InputError(f"{listed(twice)} has a prior in {self.tree_file.path} too. Keep one.")
        shared = chosen or [name for name in self.estimated if name not in own]
        return dict.fromkeys(shared, prior_from(settings, len(self.estimated))) | own

    def origin(self, name: str) -> str:
        if name in self.fixed:
            return "stated" if name in self.tree_file.stated else "life model"
        return "tests" if self.table else "prior"


def read_inputs(settings: Mapping[str, Any], out: Path) -> SystemInputs:
    """Check a task's settings, given as plain data, and read the files that they name."""
    system, data = settings["system"], settings["data"]
    times = _times(settings["times"])
    sampler = Sampler(**settings["sampler"], seed=settings["seed"])
    level = check_number("level", settings["level"], 0, 1, strict=True)
    vague_about = check_choice("system.vague_about", system["vague_about"], VAGUE_ABOUT)
    tree, source = read_tree(system["tree"], top=system["top"], max_nodes=system["max_nodes"])
    chosen = as_list(settings["prior"].get("components"))
    tree.check_components(chosen, "prior.components")
    fixed = [
        name for name in tree.components if name in source.stated or name in source.life_models
    ]
    table = None if data["table"] is None else read_system_tests(data, tree, source)
    estimated = {*chosen, *(table.tests.units if table else ())}
    if replaced := [name for name in fixed if name in estimated]:
        notice(
            f"What {source.path.name} states for {listed(replaced)} was not used: a component "
            "with tests of its own, or in prior.components, is estimated instead.",
            code="stated_value_replaced",
        )
    fixed = [name for name in fixed if name not in estimated]
    if table and fixed:
        notice(
            f"The tests do not update {listed(fixed)}, held as {source.path.name} states.",
            code="stated_value_held",
        )
    models = LifeComponents(source.life_models)
    models.check_not_overwritten(out)
    return SystemInputs(
        tree, source, models, table, fixed, times, sampler, settings["prior"], vague_about, level
    )


def _times(asked: Any) -> list[float]:
    values = [] if asked is None else asked if isinstance(asked, list) else [asked]
    if len(values) > _MOST_TIMES:
        raise InputError(f"times has {len(values):,} values. Give at most {_MOST_TIMES:,}.")
    return sorted({check_number("times", value, 0) for value in values})


def plotted_ages(horizon: float, *wanted: float) -> list[float]:
    """Enough ages for a smooth curve from 0, with those `wanted` among them."""
    return sorted({*np.linspace(0, horizon, 41).tolist(), *wanted})
