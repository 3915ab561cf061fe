"""Check a user's tests, and turn their factors into distinct, standardised columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.bayes.refit import Tests
from grainlife.covariates.encoding import Encoder, as_frame
from grainlife.problems import InputError, listed, notice, warn

MOST_FACTORS = 10_000
_FEW = 5


@dataclass(frozen=True)
class Candidates:
    encoder: Encoder
    kept: np.ndarray
    """Which of the encoder's columns are sampled."""
    copies: dict[str, str]
    """Factors left out because they repeat another, up to units and sign; and that other."""

    @classmethod
    def prepare(
        cls, factors: pd.DataFrame | np.ndarray, passes: ArrayLike, trials: ArrayLike | None
    ) -> tuple["Candidates", Tests]:
        frame = as_frame(factors)
        passed, tried = _checked(passes, trials, len(frame))
        # One fixed order of the rows, so that a shuffled table gives the same draws.
        fingerprints = pd.util.hash_pandas_object(frame, index=False) if frame.size else passed
        rows = np.lexsort([passed, tried, fingerprints])
        rows = rows[tried[rows] > 0]
        frame = frame.iloc[rows].reset_index(drop=True)
        encoder = Encoder.fit(frame)
        encoder.announce(frame)
        names = encoder.names
        if not 0 < len(names) <= MOST_FACTORS:
            raise InputError(
                f"{len(names):,} candidate factors vary between the tests; selection takes 1 to "
                f"{MOST_FACTORS:,}. Name them with data.covariates."
            )
        x = encoder.transform(frame)
        first = _first_alike(x)
        copies = {names[j]: names[k] for j, k in enumerate(first) if j != k}
        if copies:
            pairs = listed(f"{copy} repeats {original}" for copy, original in copies.items())
            notice(
                f"Factors that repeat another, up to units and sign, were put last: {pairs}.",
                code="copied_factor",
            )
        kept = np.unique(first)
        return cls(encoder, kept, copies), Tests(x[:, kept], passed[rows], tried[rows])

    @property
    def names(self) -> list[str]:
        names = self.encoder.names
        return [names[j] for j in self.kept]

    @property
    def scale(self) -> np.ndarray:
        return self.encoder.scale[self.kept]

    @property
    def offered(self) -> int:
        """How many factors there were before constants and copies were left out."""
        return sum(max(len(column.names), 1) for column in self.encoder.columns)

    def columns_of(self, factors: list[str]) -> list[str]:
        """The columns that these factors come from, each once."""
        source = {name: column.name for column in self.encoder.columns for name in column.names}
        return list(dict.fromkeys(source[name] for name in factors))

    def transform(self, factors: pd.DataFrame | np.ndarray) -> np.ndarray:
        return self.encoder.transform(as_frame(factors))[:, self.kept]


def _checked(
    passes: ArrayLike, trials: ArrayLike | None, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    try:
        passed = np.asarray(passes, dtype=float)
        tried = np.ones(rows) if trials is None else np.asarray(trials, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("Give passes as 1 and failures as 0, or counts with trials.") from error
    if not passed.shape == tried.shape == (rows,):
        raise InputError(f"Give one outcome, and one count of trials, for each of the {rows} rows.")
    good = (passed >= 0) & (passed <= tried) & np.isfinite(tried)
    good &= (passed == np.round(passed)) & (tried == np.round(tried))
    if not good.all():
        row = int(good.argmin())
        raise InputError(
            f"Row {row + 1} has {passed[row]:g} passes in {tried[row]:g} trials. Both must be "
            "whole numbers, with no more passes than trials."
        )
    totals = {"pass": passed.sum(), "failure": (tried - passed).sum()}
    rarer = min(totals, key=totals.__getitem__)
    if totals[rarer] == 0:
        raise InputError(
            f"The {tried.sum():,.0f} tests hold no {rarer}, so nothing shows what decides the "
            "result. Selection needs both passes and failures: check data.outcome and data.where."
        )
    if totals[rarer] < _FEW:
        warn(
            f"Only {totals[rarer]:.0f} of the tests ended in a {rarer}. That is too few to tell "
            "factors apart: the result rests mostly on the prior.",
            code="few_results",
        )
    return passed, tried


def _first_alike(x: np.ndarray) -> list[int]:
    """For each standardised column, the first that equals it or its negative."""
    rounded = np.round(x.T, 7)
    seen: dict[bytes, int] = {}
    first = []
    for j, column in enumerate(rounded):
        upright = column * np.sign(column[np.argmax(column != 0)]) + 0.0  # + 0.0 turns -0 into 0
        first.append(seen.setdefault(upright.tobytes(), j))
    return first
