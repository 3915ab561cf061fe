"""The reports of task=fit, task=finetune and task=predict, section by section."""

from grainlife.fatigue.model import SNCurveModel
from grainlife.fatigue.summary import design_table
from grainlife.pipeline.fine_tuning import FineTuned
from grainlife.pipeline.fitting import Fitted
from grainlife.pipeline.prediction import Answers
from grainlife.pipeline.stored_tests import View, view_of
from grainlife.report import life_model, quality, transfer
from grainlife.report.life_curves import probability_paper, reliability_section
from grainlife.report.sn_design import archive_section, design_section, point_to_sn_curve
from grainlife.report.sn_diagram import sn_section
from grainlife.report.target import Target


def fit_report(job: Target, fitted: Fitted) -> None:
    answers, view = fitted.answers, view_of(fitted.answers)
    job.report.title = f"Life model: {answers.reading.specimens.table.path.name}"
    life_model.the_answer(job, view)
    _stress_and_life(job, view)
    life_model.the_strengths(job, answers)
    life_model.what_was_read(job, answers.reading)
    life_model.the_model(job, answers, fitted.parameters)
    point_to_sn_curve(job, view)
    archive_section(job, view, fitted.effects)
    probability_paper(job, view)
    reliability_section(job, view)
    _micrographs(job, answers)
    quality.held_out_quality(job, fitted.trained, answers)
    quality.assumptions(job, answers.checkpoint.metrics)
    life_model.what_matters(job, answers, fitted.effects)
    life_model.the_predictions(job, answers, fitted=True)


def finetune_report(job: Target, tuned: FineTuned, *, chosen: bool, save_masks: bool) -> None:
    """`chosen` says that the strategy was left to the run."""
    answers, view = tuned.answers, view_of(tuned.answers)
    job.report.title = f"A life model for a new grade: {answers.reading.specimens.table.path.name}"
    life_model.the_answer(job, view)
    _stress_and_life(job, view)
    life_model.the_strengths(job, answers)
    life_model.what_was_read(job, answers.reading)
    transfer.the_strategy(job, tuned.adaptation, chosen=chosen)
    life_model.the_parameters(job, answers, tuned.parameters)
    transfer.before_and_after(job, tuned.source, view)
    transfer.the_difference(job, tuned)
    reliability_section(job, view)
    _micrographs(job, answers, save_masks=save_masks)
    life_model.the_predictions(job, answers, fitted=answers.reading.tested is not None)


def prediction_report(
    job: Target, answers: Answers, checkpoint_name: str, *, save_masks: bool
) -> None:
    view, table = view_of(answers), answers.reading.specimens.table
    job.report.title = f"Life predictions: {table.path.name}"
    job.say(f"Predicted {len(table)} rows with {checkpoint_name} ({answers.model.facts['model']}).")
    life_model.the_predictions(job, answers, fitted=False)
    _stress_and_life(job, view)
    life_model.the_strengths(job, answers)
    reliability_section(job, view)
    _micrographs(job, answers, save_masks=save_masks)


def _stress_and_life(job: Target, view: View) -> None:
    if isinstance(view.model, SNCurveModel):
        design_section(job, view, design_table(view.model, view.typical, level=view.level))
    sn_section(job, view)


def _micrographs(job: Target, answers: Answers, *, save_masks: bool = False) -> None:
    if answers.reading.images is not None:
        from grainlife.report.image_features import show_segmentations

        show_segmentations(answers.reading.images, job, save_masks=save_masks)
