"""Add the networks' score to the rows of a table."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from grainlife.pipeline.networks import SCORE
from grainlife.pipeline.networks.ensemble import Networks
from grainlife.pipeline.networks.tiles import Tiles, cut_tiles
from grainlife.pipeline.reading import TableData
from grainlife.problems import InputError
from grainlife.runtime.monitor import Monitor


def without_frozen_features(reading: TableData) -> TableData:
    specimens, tested = copy.copy(reading.specimens), reading.tested
    frozen, specimens.image_columns = specimens.image_columns, []
    specimens.frame = specimens.frame.drop(columns=frozen)
    if tested:
        tests = replace(tested.tests, frame=tested.tests.frame.drop(columns=frozen))
        tested = replace(tested, tests=tests)
    return replace(
        reading, specimens=specimens, roles=replace(reading.roles, blocks={}), tested=tested
    )


def with_scores(
    reading: TableData, networks: Networks, tiles: Tiles | None, of_tests: np.ndarray | None = None
) -> TableData:
    """With a column of scores. `of_tests` are other scores, for the rows that have lives."""
    if networks.adds_nothing:
        return reading
    specimens, tested = copy.copy(reading.specimens), reading.tested
    rows, scores = np.flatnonzero(specimens.usable), np.full(len(specimens.frame), np.nan)
    scores[rows] = networks.scores(reading.usable, tiles.of(rows) if tiles else None)[0]
    specimens.frame = specimens.frame.assign(**{SCORE: scores})
    if specimens.image_columns or tiles:
        specimens.image_columns = [*specimens.image_columns, SCORE]
    if tested:
        tests = replace(tested.tests, frame=tested.tests.frame.assign(**{SCORE: of_tests}))
        tested = replace(tested, tests=tests)
    return replace(reading, specimens=specimens, tested=tested)


def with_stored_network_scores(
    reading: TableData,
    state: dict[str, Any],
    own_class: Callable[..., Any] | None,
    monitor: Monitor,
) -> TableData:
    """New rows, with the score of a checkpoint's networks."""
    try:
        networks, keep_frozen = Networks.restored(state, own_class), state["frozen_features"]
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError("The checkpoint's network is damaged. Fit the model again.") from error
    tiles = None
    if networks.side is not None and not networks.adds_nothing:
        tiles = cut_tiles(
            reading,
            side=networks.side,
            count=int(networks.design.keys["tiles"]),
            thresholded=networks.design.layer is not None,
            exactly=True,
            monitor=monitor,
        )
    return with_scores(
        reading if keep_frozen else without_frozen_features(reading), networks, tiles
    )
