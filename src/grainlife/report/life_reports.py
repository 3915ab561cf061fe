"""The reports of task=fit, task=finetune and task=predict, section by section."""

from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.fine_tuning import FineTuned
from grainlife.pipeline.fitting import Fitted
from grainlife.pipeline.prediction import PredictedTable
from grainlife.pipeline.views import view_of
from grainlife.report import life_model, quality, transfer
from grainlife.report.life_curves import probability_paper, reliability_section
from grainlife.report.sn_design import archive_section, design_section, point_to_sn_curve
from grainlife.report.sn_diagram import sn_section
from grainlife.report.target import Target


def fit_report(job: Target, fitted: Fitted) -> None:
    predicted, diagrams = fitted.predicted, Diagrams(view_of(fitted.predicted))
    job.report.title = f"Life model: {predicted.reading.specimens.table.path.name}"
    life_model.headline_lives(job, diagrams)
    _stress_and_life(job, diagrams)
    life_model.the_strengths(job, predicted)
    life_model.what_was_read(job, predicted.reading)
    life_model.the_model(job, predicted, fitted.parameters)
    point_to_sn_curve(job, diagrams.view)
    archive_section(job, diagrams.view, predicted.checkpoint.metrics)
    probability_paper(job, diagrams)
    reliability_section(job, diagrams)
    _micrographs(job, predicted)
    quality.held_out_quality(job, fitted.trained, predicted)
    quality.assumptions(job, predicted.checkpoint.metrics)
    life_model.what_matters(job, predicted, fitted.effects)
    life_model.the_predictions(job, predicted, fitted=True)


def finetune_report(job: Target, tuned: FineTuned, *, chosen: bool, save_masks: bool) -> None:
    """`chosen` says that the strategy was left to the run."""
    predicted, diagrams = tuned.predicted, Diagrams(view_of(tuned.predicted))
    job.report.title = (
        f"A life model for a new grade: {predicted.reading.specimens.table.path.name}"
    )
    life_model.headline_lives(job, diagrams)
    _stress_and_life(job, diagrams)
    life_model.the_strengths(job, predicted)
    life_model.what_was_read(job, predicted.reading)
    transfer.the_strategy(job, tuned.adaptation, chosen=chosen)
    life_model.the_parameters(job, predicted, tuned.parameters)
    transfer.before_and_after(job, tuned, diagrams.view)
    transfer.the_difference(job, tuned)
    reliability_section(job, diagrams)
    _micrographs(job, predicted, save_masks=save_masks)
    life_model.the_predictions(job, predicted, fitted=predicted.reading.tested is not None)


def prediction_report(
    job: Target, predicted: PredictedTable, checkpoint_name: str, *, save_masks: bool
) -> None:
    diagrams, table = Diagrams(view_of(predicted)), predicted.reading.specimens.table
    job.report.title = f"Life predictions: {table.path.name}"
    job.say(
        f"Predicted {len(table)} rows with {checkpoint_name} ({predicted.model.facts['model']})."
    )
    life_model.the_predictions(job, predicted, fitted=False)
    _stress_and_life(job, diagrams)
    life_model.the_strengths(job, predicted)
    reliability_section(job, diagrams)
    _micrographs(job, predicted, save_masks=save_masks)


def _stress_and_life(job: Target, diagrams: Diagrams) -> None:
    design_section(job, diagrams)
    sn_section(job, diagrams)


def _micrographs(job: Target, predicted: PredictedTable, *, save_masks: bool = False) -> None:
    if predicted.reading.images is not None:
        from grainlife.report.image_features import show_segmentations

        show_segmentations(predicted.reading.images, job, save_masks=save_masks)
