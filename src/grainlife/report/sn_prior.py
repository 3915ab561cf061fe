"""The report of task=sn_prior."""

from grainlife.pipeline.sn_prior import LearntPrior
from grainlife.report.target import Target


def prior_report(job: Target, learnt: LearntPrior) -> None:
    job.report.title = "A prior for S-N curves"
    known, held_out = learnt.training.counts(), learnt.validation.counts()
    job.say(
        f"Learnt from {known['tests']:,} tests in {known['series']:,} series and "
        f"{known['groups']:,} groups. Use it with model=sn_curve model.prior=FOLDER/prior.json."
    )
    scores = "; ".join(f"{name} {value:.2f}" for name, value in learnt.evidence.items())
    job.say(
        f"Log evidence of {held_out['series']} held-out series, the higher the better: {scores}."
    )

    job.report.section("What the prior expects")
    job.report.text("Of a series about which nothing is stated, with 90% intervals.")
    job.report.table(learnt.expected_curves)
