"""Pass/fail data whose important factors are known."""

import numpy as np
import pandas as pd
from scipy import signal, special

from grainlife.problems import check_choice, check_count, check_number

DESIGNS = ("spread", "block", "alternating", "retrospective")
_ANCHORS = np.array([2, 23, 44])


def simulate_design(
    design: str,
    rng: np.random.Generator,
    *,
    rows: int = 200,
    factors: int = 200,
    correlation: float = 0.8,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Factors with AR(1) `correlation`, 0/1 outcomes, and the true coefficients.

    The designs are those of Tian, sections 2.3 and 2.6. In each, nine factors matter.

    >>> x, passes, truth = simulate_design("block", np.random.default_rng(0))
    >>> np.flatnonzero(truth)
    array([ 2,  3,  4, 23, 24, 25, 44, 45, 46])
    """
    check_choice("study.design", design, DESIGNS)
    rows = check_count("study.rows", rows, low=20)
    factors = check_count("study.factors", factors, low=66, high=10_000)
    rho = check_number("study.correlation", correlation, -1, 1, strict=True)
    noise = rng.standard_normal((rows, factors))
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    x = signal.lfilter([1], [1, -rho], noise, axis=1)
    truth = np.zeros(factors)
    if design == "retrospective":
        # The thesis shifts the passes by 1 at a correlation of 0.5, and by 0.6 at 0.8.
        shift = np.interp(abs(rho), [0.5, 0.8], [1.0, 0.6])
        passes = (np.arange(rows) < rows // 2).astype(float)
        x[:, _ANCHORS] += shift * passes[:, None]
        band = shift * np.array([-rho, 1 + rho**2, -rho]) / (1 - rho**2)
        truth[_ANCHORS[:, None] + [-1, 0, 1]] = band
        return x, passes, truth
    if design == "spread":
        truth[1:66:8] = 1.8
    else:
        truth[_ANCHORS[:, None] + [0, 1, 2]] = 1.8 if design == "block" else [-0.9, 1.8, -0.9]
    return x, (rng.random(rows) < special.expit(x @ truth)).astype(float), truth


def example_welds() -> pd.DataFrame:
    """data/select/welds.csv: 90 tested welds and 2 untested; 3 of the 100 factors act."""
    rng, rows = np.random.default_rng(0), 92
    settings = {  # mean and sd
        "current_a": (180, 15),
        "voltage_v": (24, 1.5),
        "speed_mm_s": (6, 0.8),
        "gap_mm": (1.2, 0.3),
        "preheat_c": (90, 20),
        "humidity_pct": (45, 10),
    }
    z = dict(zip(settings, rng.standard_normal((len(settings), rows)), strict=True))
    z["voltage_v"] = 0.6 * z["current_a"] + 0.8 * z["voltage_v"]
    mixed = rng.random(rows) < 0.4
    log_odds = 1.5 + 2.2 * z["current_a"] - 2.0 * z["gap_mm"] - 3.0 * mixed
    result = np.where(rng.random(rows) < special.expit(log_odds), "pass", "fail")
    result[90:] = ""
    sensors = signal.lfilter([0.8], [1, -0.6], rng.standard_normal((93, rows)), axis=0)
    columns = {
        "weld": [f"W{row + 1:02}" for row in range(rows)],
        "result": result,
        "shielding_gas": np.where(mixed, "mixed", "argon"),
        **{name: mean + sd * z[name] for name, (mean, sd) in settings.items()},
        **{f"sensor_{k + 1:02}": values for k, values in enumerate(sensors)},
    }
    return pd.DataFrame(columns).round(2)
