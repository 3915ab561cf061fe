"""One check for any model: does some group of its own tests lie too early, too late or too wide?

It reads only the predicted distributions and the outcomes. A misfit inflates the fitted scatter,
which would hide it, so each group is compared with the other tests as well as with the prediction.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtr

from grainlife.covariates.groups import GroupNote
from grainlife.problems import RowNote, warn
from grainlife.survival.groupings import Grouping, groupings
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.diagnostics import design_effect
from grainlife.survival.model import LifeModel
from grainlife.survival.residuals import normal_scores

CODE = "contradicts_tests"
_SIGNIFICANCE = {"location": 0.02, "width": 0.015, "tail": 0.012}
"""Each is shared among all groups, so a right model gets the warning in under 5% of tables."""
# Many tests make any misfit significant. Smaller ones than these hardly move B10.
_LEAST_SHIFT, _LEAST_VARIANCE_RATIO, _LEAST_SKEWNESS = 0.4, 2.0, 0.4
_LEAST_VARIANCE = 0.1
"""Of the other tests' scores. Where they agree by chance, any group would stand out."""
_MOST_ROWS, _MOST_NAMED, _LEAST_POOLED_DEGREES = 5000, 3, 6
_VERDICTS = {
    "early": "failed earlier than the model predicts",
    "late": "lasted longer than the model predicts",
    "wide": "scattered more than the model predicts",
    "tail": "had earlier failures than one distribution allows",
}


@dataclass(frozen=True)
class _Contradiction:
    kind: str
    """A key of `_VERDICTS`."""
    grouping: Grouping
    code: int
    p_value: float

    @property
    def verdict(self) -> str:
        where = f"at {self.grouping.names[self.code]} " if self.grouping.column else ""
        return where + _VERDICTS[self.kind]


def with_contradictions(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> LifeModel:
    """Warn of each group of these tests that contradicts the model, and mark that group's rows."""
    kept = np.flatnonzero(lives.time > 0)
    kept = kept[:: len(kept) // _MOST_ROWS + 1]
    frame, lives = frame.iloc[kept].reset_index(drop=True), lives[kept]
    if not lives.failures:
        return model
    found = sorted(_contradictions(model, frame, lives), key=lambda one: one.p_value)
    if not found:
        return model
    findings = [_in_words(one, model, frame, lives) for one in found[:_MOST_NAMED]]
    if len(found) > _MOST_NAMED:
        findings.append(f"So do {len(found) - _MOST_NAMED} more groups.")
    warn(
        f"The tests contradict this model. {' '.join(findings)} Do not rely on the rows that the "
        f"warning column marks, nor on their bounds. {_advice(found[0], model)}",
        code=CODE,
    )
    notes = []
    for one in found:
        text = f"the tests {one.verdict}"
        notes.append(GroupNote(one.grouping.groups[one.code], RowNote(CODE, text)))
    return replace(model, group_notes=[*model.group_notes, *notes])


class _Scores:
    """Each test's normal score and its square, as means over what its outcome leaves open."""

    def __init__(self, model: LifeModel, frame: pd.DataFrame, lives: Lives) -> None:
        self.points, self.weight = normal_scores(model, frame, lives), lives.weight
        self.first, self.second = self.points.mean(axis=1), (self.points**2).mean(axis=1)
        self.degrees = np.maximum(self.weight - _leverages(model, frame, lives), 0)
        self.inflation = design_effect(lives, (self.weight * self.first)[:, None])

    def sums(self, grouping: Grouping) -> tuple[np.ndarray, np.ndarray]:
        """Of weight, degrees of freedom, score and square: in each group, and outside it."""
        values = [self.weight, self.degrees, self.weight * self.first, self.weight * self.second]
        size = len(grouping.groups) + 1
        inside = np.array([np.bincount(grouping.codes + 1, x, size) for x in values])
        return inside[:, 1:], inside.sum(axis=1, keepdims=True) - inside[:, 1:]

    def shifts(self, grouping: Grouping) -> tuple[np.ndarray, np.ndarray]:
        """Each group's mean score, and the p-value of its being that far from 0."""
        (count, _, total, squares), (others, _, other_total, other_squares) = self.sums(grouping)
        mean = total / count
        p_value = chdtrc(1, count * mean**2 / self.inflation)
        if (degrees := self.degrees.sum() - 1) < 2 or grouping.column is None:
            return mean, p_value
        between = (mean - other_total / others) ** 2 * count * others / (count + others)
        within = squares - total * mean + other_squares - other_total**2 / others
        # Where several groups misfit, only the scatter within each of them is the true one.
        if (pooled_degrees := degrees + 2 - len(count)) >= _LEAST_POOLED_DEGREES:
            within, degrees = self.weight @ self.second - total @ mean, pooled_degrees
        ratio = between / self.inflation / np.maximum(within / degrees, _LEAST_VARIANCE)
        return mean, np.minimum(p_value, fdtrc(1, degrees, ratio))

    def widths(self, grouping: Grouping) -> tuple[np.ndarray, np.ndarray]:
        """Each group's mean square over that of the others, and its p-value."""
        (count, degrees, _, squares), (_, other_degrees, _, other_squares) = self.sums(grouping)
        p_value = chdtrc(count / self.inflation, squares / self.inflation)
        compared = (degrees >= 0.5) & (other_degrees >= 2)
        own, others = (np.maximum(x, 0.5) / self.inflation for x in (degrees, other_degrees))
        ratio = np.where(
            compared, squares / own / np.maximum(other_squares / others, _LEAST_VARIANCE), 0
        )
        p_value = np.minimum(p_value, fdtrc(own, others, ratio))
        return np.maximum(ratio, squares / count), p_value

    def skewness(self) -> tuple[float, float]:
        """Of all scores, with the p-value of a longer lower tail, by D'Agostino's test."""
        centred = self.points - np.average(self.first, weights=self.weight)
        second, third = (np.average((centred**k).mean(axis=1), weights=self.weight) for k in (2, 3))
        if (n := self.weight.sum() / self.inflation) < 8 or second < 1e-9:
            return 0.0, 1.0
        skewness = third / second**1.5
        standardised = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
        kurtosis = (
            3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
        )
        shape = np.sqrt(2 * (kurtosis - 1)) - 1
        normal = np.arcsinh(standardised * np.sqrt((shape - 1) / 2)) / np.sqrt(np.log(shape) / 2)
        return float(skewness), float(ndtr(normal))


def _leverages(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> np.ndarray:
    """About how far each test can pull a fit toward itself, as in least squares."""
    rows = model.encoded(frame)
    series = np.unique(rows.series, return_inverse=True)[1]
    share = lives.weight / np.bincount(series, lives.weight)[series]
    own_slopes = rows.encoder.physical & bool(model.roles.series)
    shared = rows.z[:, ~own_slopes]
    if shared.shape[1] > len(rows) / 2:  # a penalty then holds most of them back
        shared = shared[:, :0]
    return (1 + own_slopes.sum()) * share + hat_matrix(shared, series, lives.weight)[1]


def hat_matrix(
    x: np.ndarray, series: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of weighted columns about their series' means, and its leverages."""
    sums = np.zeros((series.max() + 1, x.shape[1]))
    np.add.at(sums, series, x * weight[:, None])
    centred = x - (sums / np.bincount(series, weight)[:, None])[series]
    basis, sizes, _ = np.linalg.svd(centred * np.sqrt(weight)[:, None], full_matrices=False)
    basis = basis[:, sizes > 1e-7]
    return basis, (basis**2).sum(axis=1)


def _contradictions(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> list[_Contradiction]:
    scores, every = _Scores(model, frame, lives), list(groupings(frame, model.roles))
    every = [one for one in every if one.groups]
    found = []
    for grouping in every:
        # Each way to divide the tests has an equal share, so many series do not hide a stress.
        tries = len(every) * len(grouping.groups)
        shift, p_shift = scores.shifts(grouping)
        ratio, p_width = scores.widths(grouping)
        shifted = (p_shift * tries < _SIGNIFICANCE["location"]) & (np.abs(shift) > _LEAST_SHIFT)
        wide = (p_width * tries < _SIGNIFICANCE["width"]) & (ratio > _LEAST_VARIANCE_RATIO)
        # A fit that is drawn toward one group is too long for others, which may not show it alone.
        shifted |= shifted.any() & (shift < -_LEAST_SHIFT)
        for code in np.flatnonzero(shifted | wide).tolist():
            kind = "wide" if not shifted[code] else "early" if shift[code] < 0 else "late"
            p_value = p_shift[code] if shifted[code] else p_width[code]
            found.append(_Contradiction(kind, grouping, code, p_value * tries))
    skewness, p_value = scores.skewness()
    if p_value < _SIGNIFICANCE["tail"] and skewness < -_LEAST_SKEWNESS:
        found.append(_Contradiction("tail", every[0], 0, p_value))
    return found


def _in_words(one: _Contradiction, model: LifeModel, frame: pd.DataFrame, lives: Lives) -> str:
    """The group and its verdict, with what was observed beside what was predicted."""
    own = one.grouping.codes == one.code
    lives, curves = lives[own], model.at(frame[own])
    count = "one test" if lives.specimens == 1 else f"{lives.specimens} tests"
    verdict = f"The {count} {one.verdict}"
    with np.errstate(divide="ignore"):
        median = np.log(curves.life(0.5))
    if (known := np.isfinite(median)).sum() < own.sum() / 2:
        expected = lives.weight @ curves.cumulative_hazard(lives.time[:, None])[:, 0]
        return f"{verdict}: {lives.failures} failed, where it expects {expected:.2g}."
    logs = np.log(lives.time)
    if one.kind in ("early", "late"):
        seen, predicted = (
            np.exp(np.average(x[known], weights=lives.weight[known])) for x in (logs, median)
        )
        more = "" if lives.event.all() else "at least "
        return f"{verdict}: a typical life of {more}{rounded(seen)}, against {rounded(predicted)}."
    factors = np.exp(logs - median)[known & (lives.event | (logs > median))]
    # The share of specimens that is expected below the shortest of so many.
    share = 1 - 0.5 ** (1 / lives.specimens)
    with np.errstate(divide="ignore"):
        expected = np.exp(np.median((np.log(curves.life(share)) - median)[known]))
    if not len(factors):
        return f"{verdict}."
    return (
        f"{verdict}: lives run from {factors.min():.2g} to {factors.max():.2g} times their "
        f"median, where it expects the shortest at {expected:.2g} times."
    )


def rounded(life: float) -> str:
    return f"{float(f'{life:.3g}'):,.10g}"


def _advice(one: _Contradiction, model: LifeModel) -> str:
    column, roles = one.grouping.column, model.roles
    if one.kind == "tail":
        return (
            "Look for a second cause of failure, and fit each cause alone with data.failure_value. "
            "For the early lives, fit only the early failures with data.run_out_at."
        )
    if column is None:
        return "Compare transfer=target_only." if model.strategy else "Compare another model."
    if column == roles.stress:
        knee = ", or use model=sn_curve for a knee" if model.curves.straight else ""
        return f"Check those tests for a typing error. Fit a narrower range of stress{knee}."
    if column == model.strata_column or model.strata_column:
        return f"Fit each value of {column} alone, with data.where."
    role = ", in place of its present role" if column in roles.conditions else ""
    task = "task=fit " if model.strategy else ""
    return f"Give each value of {column} its own curve with {task}data.series={column}{role}."
