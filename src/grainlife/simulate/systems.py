"""Simulated tests of the five-component system of Tian's section 3.3."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from grainlife.systems import FaultTree, Gate, TreeAnalysis

COMPONENTS = ("BE1", "BE2", "BE3", "BE4", "BE5")
_CUT_SETS = ((1, 2), (1, 4), (1, 3, 5), (2, 3, 5), (3, 4, 5))
FIVE_COMPONENTS = FaultTree(
    {"system": Gate.from_cut_sets([f"BE{i}" for i in members] for members in _CUT_SETS)}
)

IMPORTANT = {
    2: {"BE1": [2], "BE4": [6]},
    # The thesis lists six of its eight. BE3's factor 9 and BE5's factor 10 are our choice.
    8: {"BE1": [2], "BE2": [1, 8], "BE3": [3, 9], "BE4": [6], "BE5": [5, 10]},
}
"""The factors, counted from 1, that have an effect in each of the two designs."""
_EFFECT, _CORRELATION, _FACTORS = 1.8, 0.8, 10


@dataclass(frozen=True)
class SimulatedSystem:
    """`complete` has every result (1 is a pass); `passes` has NaN where they are `hidden`."""

    factors: Mapping[str, pd.DataFrame]
    complete: pd.DataFrame
    hidden: np.ndarray
    truth: list[str]

    @property
    def passes(self) -> pd.DataFrame:
        seen = self.complete.copy()
        seen.loc[self.hidden, list(COMPONENTS)] = np.nan
        return seen

    def table(self) -> pd.DataFrame:
        """The tests as a user's table would hold them."""
        words = self.passes.map({0.0: "fail", 1.0: "pass"}.get)
        own = [frame.add_prefix(f"{name}.").round(2) for name, frame in self.factors.items()]
        return pd.concat([words, *own], axis=1)


def simulate_system(
    rows: int, important: int = 2, *, hidden_share: float = 0.3, seed: int = 0
) -> SimulatedSystem:
    """Ten AR(1) factors for each component, no intercepts, and some rows seen as a system only."""
    rng = np.random.default_rng(seed)
    place = np.arange(1, _FACTORS + 1)
    root = np.linalg.cholesky(_CORRELATION ** np.abs(place[:, None] - place))
    factors, complete = {}, pd.DataFrame()
    for name in COMPONENTS:
        x = rng.standard_normal((rows, _FACTORS)) @ root.T
        effects = _EFFECT * np.isin(place, IMPORTANT[important].get(name, []))
        factors[name] = pd.DataFrame(x, columns=[f"x{j}" for j in place])
        complete[name] = (rng.random(rows) < expit(x @ effects)).astype(float)
    complete["system"] = 1 - TreeAnalysis(FIVE_COMPONENTS).failure_probability(dict(1 - complete))
    truth = [f"{name}.x{j}" for name, places in IMPORTANT[important].items() for j in places]
    return SimulatedSystem(factors, complete, rng.permutation(rows) < hidden_share * rows, truth)
