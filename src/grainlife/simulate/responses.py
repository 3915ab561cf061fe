"""Stand-ins for a costly simulator, whose answers are known in closed form."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

ISHIGAMI_INPUTS = dict.fromkeys(("x1", "x2", "x3"), stats.uniform(-math.pi, 2 * math.pi))


def ishigami(x: pd.DataFrame) -> pd.Series:
    return np.sin(x["x1"]) * (1 + 0.1 * x["x3"] ** 4) + 7 * np.sin(x["x2"]) ** 2


def ishigami_indices() -> pd.DataFrame:
    """The analytic Sobol indices."""
    first, second = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8
    joint = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    variances = {"first_order": [first, second, 0], "total": [first + joint, second, joint]}
    return pd.DataFrame(variances, index=list(ISHIGAMI_INPUTS)) / (first + second + joint)


BOREHOLE_INPUTS = {
    "rw": stats.norm(0.1, 0.0161812),
    "r": stats.lognorm(1.0056, scale=math.exp(7.71)),
    "Tu": stats.uniform(63070, 115600 - 63070),
    "Hu": stats.uniform(990, 1110 - 990),
    "Tl": stats.uniform(63.1, 116 - 63.1),
    "Hl": stats.uniform(700, 820 - 700),
    "L": stats.uniform(1120, 1680 - 1120),
    "Kw": stats.uniform(9855, 12045 - 9855),
}


def borehole(x: pd.DataFrame) -> pd.Series:
    """The flow of water through a borehole between two aquifers, in cubic metres a year."""
    log_radii = np.log(x["r"] / x["rw"])
    pipe = 2 * x["L"] * x["Tu"] / (log_radii * x["rw"] ** 2 * x["Kw"])
    resistance = log_radii * (1 + pipe + x["Tu"] / x["Tl"])
    return 2 * math.pi * x["Tu"] * (x["Hu"] - x["Hl"]) / resistance


def bracket_log_life(x: pd.DataFrame) -> pd.Series:
    """log10 cycles of a made-up notched bracket: a Basquin curve at the stress in its fillet."""
    concentration = 1 + 0.6 * np.sqrt(x["thickness_mm"] / x["radius_mm"])
    stress = concentration * 1000 * x["load_kn"] / (20 * x["thickness_mm"])
    return 6 - 6 * np.log10(stress / (0.4 * x["strength_mpa"]))


def lognormal_product(inputs: int, probability: float) -> tuple[dict[str, Any], float]:
    """Lognormal inputs, and the limit that their product exceeds with this probability."""
    sds = np.linspace(0.05, 0.15, inputs)
    laws = {f"x{i + 1}": stats.lognorm(sd) for i, sd in enumerate(sds)}
    return laws, math.exp(stats.norm.isf(probability) * np.linalg.norm(sds))
