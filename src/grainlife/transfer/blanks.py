"""A covariate that is blank in a new grade's tests leaves that grade's level of life uncertain."""

from dataclasses import replace

import numpy as np
import pandas as pd

from grainlife.problems import RowNote, listed, warn
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel

_WARNED_SHARE = 1 / 3


def with_allowance_for_blanks(
    model: LifeModel, source: LifeModel, frame: pd.DataFrame, lives: Lives, rng: np.random.Generator
) -> LifeModel:
    """Widen the intervals by one error for all blanks of a column, as large as the source's spread.

    They were imputed, but a new grade's values may well all lie at one end of the source's.
    """
    typical, best_fit = source.encoded(source.typical()), source.curves.best_fit()
    variance, mostly_blank = 0.0, []
    for own, column in zip(source.encoder.blocks, source.encoder.columns, strict=True):
        if not len(own) or column.name not in frame:
            continue
        if share := np.average(frame[column.name].isna(), weights=lives.weight):
            moved = typical[np.zeros(len(own), dtype=int)]
            moved = replace(moved, z=moved.z + np.eye(moved.z.shape[1])[own])
            variance += share**2 * np.sum((best_fit.risk(moved) - best_fit.risk(typical)) ** 2)
            mostly_blank += [column.name] if share >= _WARNED_SHARE else []
    if variance and model.has_intervals:
        model = model.widened(np.sqrt(variance) * rng.standard_normal(model.curves.count))
    if not mostly_blank:
        return model
    names = listed(mostly_blank)
    warn(
        f"{names} is blank in many of the new tests. If it was more favourable there than the "
        "imputed value, these lives are too long. Intervals were widened for that. Fill it in.",
        code="blank_in_new_tests",
    )
    note = RowNote("blank_in_new_tests", f"{names} is blank in many of the new grade's tests")
    return replace(model, caveats=[*model.caveats, note])
