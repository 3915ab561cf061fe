"""Posterior draws as a NetCDF file in the layout that ArviZ reads."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from grainlife.io.results import write_csv

FORMAT_VERSION = 1


def write_draws(
    path: Path,
    draws: Mapping[str, np.ndarray],
    *,
    dims: Mapping[str, str] | None = None,
    coords: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Save arrays of (chain, draw) or (chain, draw, more) as the group `posterior`.

    `dims` names the third dimension of each array that has one, and `coords` labels it.
    """
    import xarray as xr

    dims = dims or {}
    variables = {
        name: (("chain", "draw", *([dims[name]] if name in dims else [])), values)
        for name, values in draws.items()
    }
    chains, length = next(iter(draws.values())).shape[:2]
    labels = {name: np.array(values, dtype=object) for name, values in (coords or {}).items()}
    posterior = xr.Dataset(
        variables,
        coords={"chain": np.arange(chains), "draw": np.arange(length), **labels},
        attrs={"inference_library": "grainlife", "grainlife_draws_version": FORMAT_VERSION},
    )
    posterior.to_netcdf(path, group="posterior", engine="h5netcdf")


def write_chains(folder: Path, draws: np.ndarray, diagnostics: pd.DataFrame) -> None:
    """Save (chains, draws, quantities) as draws.nc, and their `diagnostics` as diagnostics.csv."""
    write_csv(folder / "diagnostics.csv", diagnostics)
    write_draws(
        folder / "draws.nc",
        {"value": draws},
        dims={"value": "quantity"},
        coords={"quantity": diagnostics["name"].tolist()},
    )
