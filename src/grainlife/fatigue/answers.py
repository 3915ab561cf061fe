"""Drawn S-N curves, read as every life model is: lives, hazards and the doubts about a row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Stress, floats
from grainlife.covariates.encoding import Encoder, as_frame
from grainlife.fatigue import predictive
from grainlife.fatigue.curve import LEVEL, LOG_SCATTER, Curves, softplus
from grainlife.fatigue.design import SpecimenCurves
from grainlife.fatigue.e739 import E739Line
from grainlife.fatigue.fitting import Archive, DrawnCurves
from grainlife.fatigue.population import LEAST_POOLED
from grainlife.fatigue.series import SeriesTests, log_cycles_of
from grainlife.problems import RowNote
from grainlife.survival.lives import Lives
from grainlife.survival.model import Covariates, LifeModel, RowNotes, rows_by_code

_CELLS_AT_ONCE = 2**17
_SAME_LOAD_RATIO = 0.06
_Reading = Callable[[Curves, np.ndarray, np.ndarray], np.ndarray]
"""From curves and stresses of shape (rows, 1, draws), and the rows' places, to (rows, ...)."""


def stress_and_covariates(encoder: Encoder, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The stress, and the other standardised covariates."""
    stress = next(column for column in encoder.columns if isinstance(column, Stress))
    others = [name != stress.name for name in encoder.names]
    return floats(frame[stress.name]), encoder.transform(frame)[:, np.array(others, dtype=bool)]


@dataclass(frozen=True)
class Tested:
    """What each series' tests span, shape (series + 1,), where the last is for them all.

    Args:
        load_ratio: NaN where not stated.
        lines: the ASTM E739 line of each series that has one.
    """

    first_failure: np.ndarray
    last_time: np.ndarray
    least_stress: np.ndarray
    greatest_stress: np.ndarray
    load_ratio: np.ndarray
    lines: list[E739Line | None]

    @classmethod
    def of(
        cls, tests: SeriesTests, stress: np.ndarray, lives: Lives, load_ratio: np.ndarray
    ) -> "Tested":
        first_failure = tests.extremes(np.where(lives.event, lives.time, np.inf))[0]
        last_time, (least, greatest) = tests.extremes(lives.time)[1], tests.extremes(stress)
        exact = lives.event & ~lives.inspected
        failures = (rows[exact[rows]] for rows in rows_by_code(tests.series).values())
        return cls(
            first_failure=np.append(first_failure, first_failure.min()),
            last_time=np.append(last_time, last_time.max()),
            least_stress=np.append(least, least.min()),
            greatest_stress=np.append(greatest, greatest.max()),
            load_ratio=np.append(load_ratio, load_ratio[0]),
            lines=[E739Line.fit(stress[k], lives.time[k], lives.weight[k]) for k in failures],
        )


@dataclass(frozen=True, kw_only=True)
class CurveAnswers(LifeModel):
    """The half of `SNCurveModel` that predicts. Its own curves are the means of the drawn ones.

    A row of a series that was not fitted gets the curves of an untested member of the population.

    Args:
        curves: of each series, then of an untested one.
        before: the first few series' curves before their tests; None under the weak prior.
        archive: the prior, population and effects that fine-tuning starts from.
        tested: the span of each series' tests.
        notes: the doubts about each series.
        pooled: whether a population informs each series, besides its own tests.
        intervals: false where `model.draws` was 0.
    """

    curves: DrawnCurves
    before: DrawnCurves | None
    archive: Archive
    tested: Tested
    notes: list[list[RowNote]]
    pooled: bool
    intervals: bool

    @property
    def has_intervals(self) -> bool:
        return self.intervals

    def plug_in(self) -> Self:
        return replace(self, curves=self.curves.central())

    def widened(self, shifts: np.ndarray) -> Self:
        parameters = self.curves.parameters.copy()
        # At the median, the log hazard rises by 1 / (2 log 2) for each unit of the log odds.
        parameters[:, LEVEL] -= 2 * np.log(2) * shifts * np.exp(parameters[:, LOG_SCATTER])
        return replace(self, curves=replace(self.curves, parameters=parameters))

    def specimens(self, frame: pd.DataFrame, *, before: bool = False) -> list[SpecimenCurves]:
        """Each row's drawn curves, after its series' tests or before them."""
        curves, codes = self.before if before else self.curves, self.stratum_codes(frame)
        assert curves is not None
        origins = curves.origins(codes, stress_and_covariates(self.encoder, self.inputs(frame))[1])
        pairs = zip(codes, origins.T, strict=True)
        return [SpecimenCurves(curves.parameters[code], origin) for code, origin in pairs]

    def risk(self, covariates: Covariates) -> np.ndarray:
        """How much shorter the median life is than the usual one, in units of the usual scatter."""
        central = self.plug_in()
        lives = central._read_curves(
            as_frame(covariates), False, lambda curves, stress, _: curves.log_life(stress, 0.5)
        )
        scatter = np.exp(np.median(central.curves.parameters[:-1, LOG_SCATTER]))
        return (self.archive.population.reference - lives[:, 0, 0]) / scatter

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        log_cycles = log_cycles_of(times)[..., None]

        def reading(curves: Curves, stress: np.ndarray, rows: np.ndarray) -> np.ndarray:
            log_odds = curves.log_odds(stress, log_cycles if len(times) == 1 else log_cycles[rows])
            return softplus(log_odds) if draws else predictive.mean_hazard(log_odds)

        hazards = self._read_curves(frame, draws, reading, times)
        return (np.moveaxis(hazards, -1, 0) if draws else hazards) * (times > 0)

    def _life(self, frame: pd.DataFrame, failed: float, draws: bool) -> np.ndarray:
        def reading(curves: Curves, stress: np.ndarray, _: np.ndarray) -> np.ndarray:
            if draws:
                return curves.log_life(stress, failed)
            return predictive.log_life(curves, stress, failed)

        logs = self._read_curves(frame, draws, reading)[:, 0].T
        return 10 ** np.where(logs < predictive.LOG_ENDLESS, logs, np.inf)

    def _read_curves(
        self, frame: pd.DataFrame, draws: bool, reading: _Reading, times: np.ndarray | None = None
    ) -> np.ndarray:
        self._encoded(frame, draws)
        stress, covariates = stress_and_covariates(self.encoder, self.inputs(frame))
        codes, parameters = self.stratum_codes(frame), self.curves.parameters
        # Rows that are alike, as those of a count are, are read once.
        own_times = [times] if times is not None and len(times) > 1 else []
        keys = np.column_stack([codes, stress, covariates, *own_times])
        _, distinct, copies = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        cells = parameters.shape[2] * (1 if times is None else times.shape[1])
        step, parts = max(_CELLS_AT_ONCE // max(cells, 1), 1), []
        for rows in np.split(distinct, np.arange(step, len(distinct), step)):
            own = codes[rows]
            # Rows of one series share their curves, and the work that depends on life alone.
            chosen = parameters[own[:1] if (own == own[0]).all() else own].astype(float)
            curves = Curves.of(chosen.transpose(1, 0, 2)[:, :, None])
            centred = np.log10(stress[rows]) - self.curves.origins(own, covariates[rows])
            parts.append(reading(curves, centred.T[:, None], rows))
        return np.concatenate(parts)[copies.ravel()]

    def spans(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        codes = self.stratum_codes(frame)
        return self.tested.first_failure[codes], self.tested.last_time[codes]

    def only_bounded(self, frame: pd.DataFrame) -> np.ndarray:
        """Run-outs alone do not place a curve: the prior's level is only where people test."""
        return np.isinf(self.spans(frame)[0]) & (not self.pooled)

    def horizon(self, frame: pd.DataFrame) -> np.ndarray:
        horizon = np.where(self.only_bounded(frame), self.spans(frame)[1], np.inf)
        return np.where(self.slope_unknown(frame), -np.inf, horizon)

    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray:
        """At a temperature that the tests did not vary, or above the stresses of mere run-outs."""
        others = [one for one in self.encoder.columns if not isinstance(one, Stress)]
        unstressed = replace(self, encoder=replace(self.encoder, columns=others))
        greatest = self.tested.greatest_stress[self.stratum_codes(frame)]
        harsher = floats(frame[str(self.roles.stress)]) > greatest * (1 + 1e-9)
        return LifeModel.slope_unknown(unstressed, frame) | (harsher & self.only_bounded(frame))

    def bounded(self, frame: pd.DataFrame) -> np.ndarray:
        """A few series do not show how far another may be from them."""
        return (self.stratum_codes(frame) >= 0) | (self.archive.population.series >= LEAST_POOLED)

    def other_load_ratio(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows at another load ratio than all the tests had, whose effect is thus unknown."""
        name = self.roles.load_ratio
        if name not in frame or name in self.encoder.names:
            return np.zeros(len(frame), dtype=bool)
        tested = self.tested.load_ratio[self.stratum_codes(frame)]
        return np.abs(floats(frame[name]) - tested) > _SAME_LOAD_RATIO

    def row_notes(self, frame: pd.DataFrame) -> RowNotes:
        name, series, codes = str(self.roles.stress), self.strata_column, self.stratum_codes(frame)
        # The encoder judges stress against all series together, and here each is judged alone.
        notes = {
            row: [note for note in own if note.column != name]
            for row, own in super().row_notes(frame).items()
        }

        def add(rows: np.ndarray, code: str, text: Callable[[int], str]) -> None:
            for row in np.flatnonzero(rows).tolist():
                notes.setdefault(row, []).append(RowNote(code, text(row)))

        stress = floats(frame[name])
        least, greatest = self.tested.least_stress[codes], self.tested.greatest_stress[codes]
        add(
            (stress < least * (1 - 1e-9)) | (stress > greatest * (1 + 1e-9)),
            "outside_range",
            lambda row: (
                f"{name} {stress[row]:.4g} is outside the tested range "
                f"{least[row]:.4g} to {greatest[row]:.4g}"
                + (", where life rests on the prior's knee" if stress[row] < least[row] else "")
            ),
        )
        add(
            self.other_load_ratio(frame),
            "outside_range",
            lambda row: (
                f"this is the life at the tests' load ratio, "
                f"{self.tested.load_ratio[codes[row]]:.2g}; no test shows what another does"
            ),
        )
        add(
            codes < 0,
            "unseen_series",
            lambda row: (
                f"{series} {frame[series].iloc[row]!r} was not fitted, so it has the curve "
                "of an untested series like the others"
            ),
        )
        for row in np.flatnonzero(codes >= 0).tolist():
            notes.setdefault(row, []).extend(self.notes[codes[row]])
        return {row: own for row, own in notes.items() if own}
