"""How far the covariates of two grades differ."""

from dataclasses import dataclass

import pandas as pd

from grainlife.covariates.encoding import Encoder
from grainlife.transfer.mmd import mmd_test
from grainlife.transfer.source import SourceRows


@dataclass(frozen=True)
class Difference:
    mmd_squared: float
    p_value: float
    shifts: pd.Series
    """Each covariate's new mean less the source's, in the source's standard deviations."""


def grade_difference(
    source: SourceRows | None, frame: pd.DataFrame, seed: int
) -> Difference | None:
    """None without the source's rows, two new rows, and a covariate that varies in the source."""
    if source is None or len(frame) < 2:
        return None
    rows = source.frame.drop(columns=[source.strata, source.roles.series], errors="ignore")
    encoder = Encoder.fit(rows, source.roles)
    if not encoder.names:
        return None
    source_z, target_z = encoder.transform(rows), encoder.transform(frame)
    distance, p_value = mmd_test(source_z, target_z, seed=seed)
    return Difference(distance, p_value, pd.Series(target_z.mean(axis=0), index=encoder.names))
