"""Rows that stand for several specimens, as one row for each."""

import numpy as np
import pandas as pd

from grainlife.survival.lives import Lives

MOST_ROWS = 200_000
_LEAST_PARTS = 100


def as_specimens(frame: pd.DataFrame, lives: Lives) -> tuple[np.ndarray, pd.DataFrame, Lives]:
    """Each new row's old place, and the rows with whole counts written out.

    Folds, ties and scaling then treat a count exactly as repeated rows. Past `MOST_ROWS`
    specimens, a large count is cut into equal parts, which folds can still share.
    """
    counts = lives.weight
    if (counts == 1).all() or (counts % 1).any():
        return np.arange(len(lives)), frame, lives
    most_parts = np.maximum(np.ceil(counts * MOST_ROWS / counts.sum()), _LEAST_PARTS)
    parts = np.minimum(counts, most_parts).astype(int)
    rows = np.repeat(np.arange(len(lives)), parts)
    # Specimens that shared only a row are independent. Those that shared a group still do.
    group = lives.group[rows] if lives.grouped else np.arange(len(rows))
    specimens = lives[rows].changed(weight=(counts / parts)[rows], group=group)
    return rows, frame.iloc[rows].reset_index(drop=True), specimens
