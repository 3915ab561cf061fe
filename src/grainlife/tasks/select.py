"""task=select: the few factors that decide pass or fail."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.bayes import select_factors
from grainlife.bayes.priors import PRIORS
from grainlife.bayes.selection import check_agreement
from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.draws import write_draws
from grainlife.io.tables.outcomes import read_counts, read_passes
from grainlife.io.tables.table import Table, table_from
from grainlife.problems import InputError, check_choice, check_number, listed, notice
from grainlife.report import selection_results

if TYPE_CHECKING:
    from grainlife.pipeline.images.features import ImageFeatures


def run(cfg: DictConfig, job: Job) -> None:
    prior = check_choice("prior", cfg.prior.get("name"), PRIORS)
    level = check_number("level", cfg.level, 0, 1, strict=True)
    check_choice("compare", cfg.compare, (True, False))
    table = table_from(cfg.data)
    passes, trials = _outcomes(table, cfg.data)
    factors, images = _factors(table, cfg, job, tested=trials > 0)
    ids = {} if cfg.data.id is None else {table.column(cfg.data.id): table.text(cfg.data.id)}

    other_prior = "laplace" if prior == "normal_gamma" else "normal_gamma"
    selections = {}
    for name in [prior, other_prior] if cfg.compare else [prior]:
        with job.progress(f"Sampling with prior={name}") as progress:
            selections[name] = select_factors(
                factors,
                passes,
                trials,
                prior=name,
                important=cfg.prior.important,
                criterion=cfg.criterion,
                approximate=cfg.approximate,
                max_factors=cfg.max_factors,
                seed=cfg.seed,
                progress=progress,
                check_fit=name == prior,  # the other prior's predictions are not reported
                **cfg.sampler,
            )
    selection = selections[prior]
    results = selection.table(level)
    if cfg.compare:
        others = selections[other_prior].selected
        results[f"selected_by_{other_prior}"] = results["factor"].isin(others)
    job.write_csv("selection.csv", results)
    rows = pd.DataFrame({"row": table.rows, **ids, "passes": passes, "trials": trials})
    predicted = selection.predict(factors, level)
    lines = selection.row_warnings(factors, predicted)
    if images is not None:
        pairs = zip(lines, images.row_warnings, strict=True)
        lines = ["; ".join(filter(None, pair)) for pair in pairs]
    job.write_csv("predictions.csv", pd.concat([rows, predicted.assign(warning=lines)], axis=1))
    draws = selection.posterior.draws
    write_draws(
        job.folder / "draws.nc",
        {"intercept": draws[:, :, 0], "effect": draws[:, :, 1:]},
        dims={"effect": "factor"},
        coords={"factor": selection.candidates.names},
    )
    job.metrics.update(
        selected=selection.selected_columns,
        established=selection.established,
        shuffle_p_value=selection.p_value,
        order=selection.candidates.columns_of(selection.order),
        n=int(np.count_nonzero(trials)),
        tests=int(trials.sum()),
        passes=int(passes.sum()),
        prior=prior,
        criterion=cfg.criterion,
        scores=selection.scores.tolist(),
        sweeps=selection.posterior.sweeps,
        r_hat=float(selection.diagnostics["r_hat"].max()),
        ess=float(selection.diagnostics["ess"].min()),
    )

    selection_results.say_headline(job, selection, job.metrics)
    if selection.established:
        selection_results.say_effects(job, selection, results, level)
    selection_results.show_selection(job, selection, results, cfg.criterion, level)
    if cfg.compare:
        agree = set(selection.selected) == set(others)
        by_prior = {name: found.selected_columns for name, found in selections.items()}
        job.metrics.update(priors_agree=agree, selected_by_prior=by_prior)
        selection_results.show_comparison(job, selections, check_agreement(selections), agree=agree)
    selection_results.show_chains(job, selection, job.metrics)
    if images is not None:
        from grainlife.report.image_features import show_segmentations

        images.write_masks_if_asked(job.folder)
        show_segmentations(images, job)


def _outcomes(table: Table, data: DictConfig) -> tuple[np.ndarray, np.ndarray]:
    """Passes and trials of each row; an untested row has no trials."""
    column = table.column(data.outcome, "data.outcome")
    tested = ~table.blanks(column)
    if not tested.any():
        raise InputError(f"{table.path}: column {column!r} (data.outcome) holds no results.")
    passes, trials = np.zeros(len(table), dtype=int), tested.astype(int)
    if data.trials is None:
        if data.counts is not None:
            raise InputError("data.counts needs data.trials, the column of tests in each row.")
        _check_flags(table.keep(tested), column, data.pass_value)
        passes[tested] = read_passes(table.keep(tested), column, pass_value=data.pass_value)
    else:
        if data.pass_value is not None:
            raise InputError("With data.trials, use data.counts instead of data.pass_value.")
        passes[tested], trials[tested] = read_counts(
            table.keep(tested), column, table.column(data.trials, "data.trials"), counts=data.counts
        )
    if untested := table.rows[trials == 0].tolist():
        notice(
            f"Rows without a result were only predicted: {listed(untested)}.", code="untested_rows"
        )
    return passes, trials


def _check_flags(table: Table, column: str, pass_value: object) -> None:
    """Name the key that is missing where the outcome is a count, or has labels of its own."""
    if pass_value is not None:
        return
    try:
        table.flags(column)
    except InputError as error:
        raise InputError(
            f"{error}\nFor other labels, set data.pass_value. For counts, set data.trials."
        ) from error


def _factors(
    table: Table, cfg: DictConfig, job: Job, tested: np.ndarray
) -> tuple[pd.DataFrame, "ImageFeatures | None"]:
    data = cfg.data
    roles = {f"data.{key}": data[key] for key in ("outcome", "trials", "id", "image", "mask")}
    if isinstance(data.pixel_size, str) and table.has(data.pixel_size):
        roles["data.pixel_size"] = data.pixel_size
    names = table.covariate_names(data.covariates, roles)
    if table.column(data.outcome) in names:
        raise InputError(f"{data.outcome} is the outcome. Take it out of data.covariates.")
    factors = table.covariates(names)
    if data.image is None:
        return factors, None
    from grainlife.io.images.rows import table_rows
    from grainlife.pipeline.images.features import ImageSettings, image_features

    settings = ImageSettings(section(cfg, "images"), section(cfg, "features"), cfg.seed)
    images = image_features(table_rows(table, cfg.data), settings, learn_from=tested, monitor=job)
    if clashes := factors.columns.intersection(images.frame.columns).tolist():
        raise InputError(
            f"{table.path} has columns named as the image features are: {listed(clashes)}. "
            "Rename them, or leave them out of data.covariates."
        )
    return pd.concat([factors, images.frame], axis=1), images
