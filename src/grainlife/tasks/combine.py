"""task=combine: one estimate from experts, codes and experiments."""

import pandas as pd
from omegaconf import DictConfig

from grainlife.cli.job import Job
from grainlife.evidence import Blue, NormalMixture, combine
from grainlife.io.tables.side_table import side_table
from grainlife.io.tables.sources import read_correlation, read_sources
from grainlife.io.tables.table import table_from
from grainlife.report.combination_results import combination_report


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
    for name in ("blue", "prior", "likelihood", "posterior"):
        job.metrics[name] = _summary(getattr(result, name), cfg.level)
    job.metrics |= {
        "level": cfg.level,
        "weights": result.weights,
        "conflict": {
            "chi_square": result.blue.chi_square,
            "sources_p_value": result.blue.p_value,
            "prior_p_value": result.prior_p_value,
        },
        "posterior_mean_interval": result.posterior_mean_interval,
    }
    combination_report(job, result, job.metrics, cfg.concentration)


def _summary(estimate: Blue | NormalMixture | None, level: float) -> dict[str, float | None]:
    keys = ("mean", "sd", "low", "high")
    if estimate is None:
        return dict.fromkeys(keys)
    return dict(zip(keys, (estimate.mean, estimate.sd, *estimate.interval(level)), strict=True))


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
