"""experiment=selection_*: the methods of Tian's chapter 2 on one of its simulated designs."""

from omegaconf import DictConfig

from grainlife.cli.job import Job
from grainlife.io.tables.table import as_list
from grainlife.pipeline.selection_study import PUBLISHED_SIZES, beside_published
from grainlife.problems import warn
from grainlife.report.selection import curves_figure
from grainlife.simulate.selection_study import run_study

_ENOUGH_REPEATS = 50


def run(cfg: DictConfig, job: Job) -> None:
    settings = cfg.study
    sizes = {key: settings[key] for key in PUBLISHED_SIZES}
    with job.progress("Data sets") as progress:
        study = run_study(
            settings.design,
            repeats=settings.repeats,
            sweeps=settings.sweeps,
            methods=as_list(settings.methods),
            seed=cfg.seed,
            progress=progress,
            **sizes,
        )
    if settings.repeats < _ENOUGH_REPEATS:
        warn(
            f"{settings.repeats} data sets are too few to rank the methods. "
            f"Set study.repeats={_ENOUGH_REPEATS} or more.",
            code="few_repeats",
        )
    summary, curves = study.summary(), study.curves()
    if sizes == PUBLISHED_SIZES:
        summary = beside_published(summary, settings.design)
    job.write_csv("study.csv", summary)
    job.write_csv("curves.csv", curves)
    job.metrics.update(design=settings.design, results=summary.to_dict("records"))

    job.say(f"The {settings.design} design, {settings.repeats} data sets, models picked by BIC:")
    for row in summary[summary["criterion"] == "bic"].itertuples():
        job.say(
            f"{row.method} found {row.found:.2f} ± {row.found_se:.2f} of 9 among {row.size:.1f} "
            f"selected, and all 9 in {row.coverage:.0f}%."
        )
    job.report.title = f"Selection methods on the {settings.design} design"
    job.figure(
        curves_figure(curves),
        "Means over the data sets as the model grows along each method's order. The false "
        "positive rate is on a log scale above 0.01.",
        tag="study/curves",
    )
    job.report.section("Selected models")
    job.report.text(
        "Coverage is the percentage of data sets where the model holds all nine important factors, "
        "size the number selected and found the number of the nine; se is the standard error."
    )
    job.report.table(summary.round(2).rename(columns=lambda name: name.replace("_", " ")))
