"""The parts of a `LifeModel` as its first releases showed them, when every model had a Cox's."""

from dataclasses import replace
from typing import Any

import numpy as np

from grainlife.covariates.columns import Number
from grainlife.covariates.encoding import Encoder
from grainlife.survival.baselines import Baseline, LognormalBaseline, WeibullBaseline
from grainlife.survival.curves import Curves
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.score_curves import ScoreCurves
from grainlife.survival.tested import TestedConditions
from grainlife.survival.uncertainty import Draws, FourierFeatures

NOT_GIVEN: Any = object()


def curves_with_parts(curves: Curves | None, **parts: Any) -> Curves:
    """`curves`, with those of the `parts` of `ScoreCurves` that were given in place of its own."""
    given = {name: value for name, value in parts.items() if value is not NOT_GIVEN}
    if curves is None:
        return ScoreCurves(**given)
    if isinstance(curves, ScoreCurves):
        return replace(curves, **given) if given else curves
    if any(value is not None for value in given.values()):
        raise TypeError(f"{type(curves).__name__} has no {min(given)}. Give other curves.")
    return curves


def tested_by_parts(curves: Curves, encoder: Encoder) -> TestedConditions:
    """What baselines and an encoder tell of the tests behind them."""
    assert isinstance(curves, ScoreCurves)
    first, last = np.array([(one.first_failure, one.last_time) for one in curves.baselines]).T
    numbers = (one for one in encoder.columns if isinstance(one, Number))
    ranges = {one.name: np.tile([one.low, one.high], (len(last) + 1, 1)) for one in numbers}
    return TestedConditions(np.append(first, first.min()), np.append(last, last.max()), ranges)


def cox_parts(curves: Curves, tested: TestedConditions, columns: int) -> ScoreCurves:
    """Curves as a score and baselines. A law that has no such form gives zeros and no baseline."""
    if isinstance(curves, ScoreCurves):
        return curves
    if not isinstance(curves, LocationScaleCurves):
        return ScoreCurves(np.zeros(columns), None, [])
    kind = WeibullBaseline if curves.name == "weibull" else LognormalBaseline

    def baseline(code: int, parameters: np.ndarray) -> Baseline:
        shape, span = np.exp(-parameters[:, -1]), (tested.first_failure, tested.last_time)
        return kind(span[0][code], span[1][code], -parameters[:, 0] * shape, shape, curves.centre)

    main, strata = curves.main_curve, range(len(tested.last_time) - 1)
    baselines = [baseline(k, curves.estimates[[main if curves.pooled else k]]) for k in strata]
    draws = None
    if curves.count:
        drawn, no_waves = curves.draws[main], FourierFeatures(np.zeros((columns, 0)), np.zeros(0))
        coefficients = -drawn[:, 1:-1] * np.exp(-drawn[:, -1:])
        draws = Draws(no_waves, coefficients, drawn[:, :0], [baseline(main, drawn)], curves.shifts)
    return ScoreCurves(curves.coefficients, None, baselines, draws)
