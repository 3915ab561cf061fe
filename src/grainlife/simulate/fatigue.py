"""The simulated fatigue tests in data/fatigue. No curve here is the kind that sn_curve fits."""

import numpy as np
import pandas as pd

RUN_OUT = 1e7


def fatigue_lives(
    stress: np.ndarray, strength: np.ndarray | float, rng: np.random.Generator
) -> pd.DataFrame:
    """Lives on a Basquin line of exponent 7 with lognormal scatter, above a random fatigue limit.

    `strength` is the stress at which the median life is a million cycles. The limit is 90% of it.

    >>> fatigue_lives(np.array([400.0, 100]), 200.0, np.random.default_rng(0))["result"].tolist()
    ['failed', 'run-out']
    """
    cycles = 1e6 * (stress / strength) ** -7.0 * 10 ** rng.normal(0, 0.15, len(stress))
    limit = 0.9 * strength * np.exp(rng.normal(0, 0.04, len(stress)))
    failed = (stress > limit) & (cycles < RUN_OUT)
    return pd.DataFrame(
        {
            "stress_MPa": stress.astype(int),
            "cycles": np.where(failed, cycles.round(-2), RUN_OUT).astype(int),
            "result": np.where(failed, "failed", "run-out"),
        }
    )


def example_tables(seed: int = 0) -> dict[str, pd.DataFrame]:
    """By file name. A grade's strength is 1.05 times its hardness, give or take 4%.

    >>> {name: len(table) for name, table in example_tables().items()}
    {'five_tests.csv': 5, 'archive.csv': 96, 'new_grade.csv': 3}
    """
    rng = np.random.default_rng(seed)
    five = fatigue_lives(np.array([420.0, 360, 310, 270, 220]), 260.0, rng)

    def grade(name: str, hardness: float, levels: np.ndarray) -> pd.DataFrame:
        strength = 1.05 * hardness * np.exp(rng.normal(0, 0.04))
        tests = fatigue_lives((hardness * levels).round(-1), strength, rng)
        return pd.DataFrame({"grade": name, "hardness_HV": int(hardness), **tests})

    levels = np.linspace(1.7, 0.9, 8)
    hardnesses = rng.uniform(180, 380, 12).round()
    grades = [
        grade(name, one, levels) for name, one in zip("ABCDEFGHJKLM", hardnesses, strict=True)
    ]
    return {
        "five_tests.csv": five,
        "archive.csv": pd.concat(grades, ignore_index=True),
        "new_grade.csv": grade("N", 330, np.array([1.6, 1.4, 1.2])),
    }
