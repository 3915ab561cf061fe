"""task=sn_prior: learn the prior of model=sn_curve from a table of many S-N series."""

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.tables.data_spec import DataSpec
from grainlife.pipeline.sn_prior import learn_from_table


def run(cfg: DictConfig, job: Job) -> None:
    learnt = learn_from_table(
        DataSpec.of(section(cfg, "data")),
        validation=cfg.validation,
        seed=cfg.seed,
        monitor=job,
        epochs=cfg.epochs,
        components=cfg.components,
        hidden=cfg.hidden,
    )
    learnt.prior.save(job.folder / "prior.json")
    for name, corpus in (("training", learnt.training), ("validation", learnt.validation)):
        job.metrics[name] = corpus.counts()
    job.metrics["held_out_log_evidence"] = learnt.evidence

    from grainlife.report.sn_prior import prior_report

    prior_report(job, learnt)
