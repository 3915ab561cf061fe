"""task=combine: one estimate from experts, codes and experiments."""

import pandas as pd
from omegaconf import DictConfig

from grainlife.cli.job import Job
from grainlife.evidence import combine
from grainlife.io.tables.side_table import side_table
from grainlife.io.tables.sources import read_correlation, read_sources
from grainlife.io.tables.table import table_from
from grainlife.report.combination_results import show_combination


def run(cfg: DictConfig, job: Job) -> None:
    sources = read_sources(table_from(cfg.data))
    result = combine(
        sources,
        correlation=_correlation(cfg, list(sources["name"])),
        weights=cfg.weights,
        discrepancy_sd=cfg.discrepancy_sd,
        concentration=cfg.concentration,
        level=cfg.level,
        seed=cfg.seed,
    )
    job.write_csv("sources.csv", result.sources)
    show_combination(job, result, cfg.level, cfg.concentration)


def _correlation(cfg: DictConfig, kept: list[str]) -> pd.DataFrame | None:
    """The matrix may also name sources that data.where leaves out."""
    if cfg.correlation is None:
        return None
    every = table_from({**cfg.data, "where": []}).text("name", blank=True)
    matrix = read_correlation(
        side_table(cfg.correlation, cfg.data), list(dict.fromkeys([*every, *kept]))
    )
    present = matrix.index.isin(kept)
    return matrix.loc[present, present]
