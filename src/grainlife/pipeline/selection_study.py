"""A selection study's table beside the thesis's."""

import pandas as pd

PUBLISHED_SIZES = {"rows": 200, "factors": 200, "correlation": 0.8}
# Tian (2017), Tables 2.2 and 2.4: coverage, size and number found under BIC, then under AIC.
_PUBLISHED = {
    "spread": {
        "normal_gamma_9": ((49.2, 10.18, 8.22), (70.8, 14.74, 8.64)),
        "normal_gamma_40": ((47.6, 10.88, 8.21), (73.6, 15.11, 8.66)),
        "laplace": ((14.4, 11.16, 7.29), (29.6, 14.41, 7.9)),
        "forward": ((29.6, 12.42, 7.59), (34.8, 13.53, 7.74)),
        "screening": ((2.0, 12.28, 4.8), (4.0, 24.0, 6.7)),
        "lasso": ((29.6, 12.95, 7.59), (46.8, 15.77, 8.19)),
    },
    "block": {
        "normal_gamma_9": ((38.4, 11.94, 7.8), (56.0, 14.79, 8.41)),
        "normal_gamma_40": ((42.0, 11.93, 7.84), (57.6, 14.71, 8.44)),
        "laplace": ((46.0, 9.48, 7.7), (88.0, 14.47, 8.86)),
        "forward": ((17.6, 9.43, 6.59), (61.6, 14.25, 8.24)),
        "screening": ((42.4, 11.25, 8.0), (77.2, 14.14, 8.74)),
        "lasso": ((44.8, 12.39, 7.95), (60.0, 15.43, 8.51)),
    },
}


def beside_published(summary: pd.DataFrame, design: str) -> pd.DataFrame:
    """A study's summary with the thesis's figures, where it prints some for this design."""
    if design not in _PUBLISHED:
        return summary
    rows = [
        (criterion, method, *figures)
        for method, both in _PUBLISHED[design].items()
        for criterion, figures in zip(("bic", "aic"), both, strict=True)
    ]
    columns = ["criterion", "method", "published_coverage", "published_size", "published_found"]
    return summary.merge(pd.DataFrame(rows, columns=columns), how="left")
