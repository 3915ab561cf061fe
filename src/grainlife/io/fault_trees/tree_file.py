"""What a tree file holds, whichever format it is in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from grainlife.io.tables.table import Table
from grainlife.systems import Gate
from grainlife.systems.curves import Known
from grainlife.systems.priors import Prior


@dataclass(frozen=True)
class FittedComponent:
    """A component whose reliability comes from a fitted model and one row of covariates."""

    checkpoint: Path
    row: Table


@dataclass(frozen=True)
class TreeFile:
    """All that the file defines. Only an XML file can leave `top` open, with several candidates."""

    path: Path
    gates: Mapping[str, Gate]
    components: list[str]
    top: str | None
    stated: Mapping[str, Known]
    priors: Mapping[str, Prior] = field(default_factory=dict)
    life_models: Mapping[str, FittedComponent] = field(default_factory=dict)
    name: str = ""
