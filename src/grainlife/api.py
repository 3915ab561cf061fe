"""`grainlife.fit` and `grainlife.load`: the commands' work, from Python and without Hydra."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from grainlife.io.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from grainlife.io.tables.data_spec import DataSpec
from grainlife.pipeline.defaults import chosen, group_defaults, overridden
from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.fine_tuning import FineTuningSettings, finetune_table
from grainlife.pipeline.fitting import fit_table
from grainlife.pipeline.networks.attachments import AttachmentSettings, callbacks_or_loggers
from grainlife.pipeline.networks.classes import network_keys, with_network_class
from grainlife.pipeline.prediction import PredictedTable, predict_table
from grainlife.pipeline.settings import FitSettings, OutputOptions, estimator_from, settings_from
from grainlife.pipeline.views import stored_view, strength_of_tests
from grainlife.problems import Finding, InputError
from grainlife.runtime.monitor import Monitor
from grainlife.survival import LifeModel, Training
from grainlife.survival.estimators import LifeEstimator
from grainlife.transfer import Transfer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows: TypeAlias = pd.DataFrame | str | Path
Option: TypeAlias = str | Sequence[str] | Mapping[str, Any] | None
Network: TypeAlias = str | Mapping[str, Any] | Callable[..., Any] | None


def _data(option: str, rows: Rows, keys: Mapping[str, Any]) -> DataSpec:
    if not isinstance(rows, pd.DataFrame | str | Path):
        raise InputError(f"Give a data frame or the path of a table, not {type(rows).__name__}.")
    return DataSpec.of(overridden(group_defaults("data", option), keys, "data") | {"table": rows})


@dataclass(frozen=True, repr=False)
class Model:
    """A fitted life model, as `fit` and `load` return it and as model.ckpt holds it.

    Args:
        checkpoint: the model with its column roles, image settings and warnings.

    >>> tests = pd.DataFrame({"MPa": [400, 400, 200, 200], "cycles": [1e4, 4e4, 1e6, 4e6]})
    >>> model = fit(tests, time="cycles", stress="MPa")
    >>> round(model.metrics["stress_exponent"], 2)
    6.64
    >>> list(model.predict(pd.DataFrame({"MPa": [300]})).columns[:4])
    ['row', 'risk', 'median_life', 'median_life_low']
    """

    checkpoint: Checkpoint

    def __repr__(self) -> str:
        return f"<grainlife.Model: {self.life_model.facts['model']}, {len(self.warnings)} warnings>"

    @property
    def life_model(self) -> LifeModel:
        """The model beneath, which takes numbers, in the names and units of the first table."""
        return self.checkpoint.model

    @property
    def metrics(self) -> dict[str, Any]:
        """Held-out figures, parameters and design values, by the names of metrics.json."""
        return self.checkpoint.metrics or dict(self.life_model.facts)

    @property
    def warnings(self) -> list[Finding]:
        """The warnings from when it was made, each with a `code` and a `message`."""
        return self.checkpoint.findings

    def _predicted(
        self, rows: Rows, options: OutputOptions, data: Mapping[str, Any]
    ) -> PredictedTable:
        spec = _data("new_rows", rows, data)
        return predict_table(self.checkpoint, spec, options, Monitor())

    def predict(
        self,
        rows: Rows,
        times: Sequence[float] | None = None,
        *,
        level: float | None = None,
        percents: Sequence[float] | None = None,
        **data: Any,
    ) -> pd.DataFrame:
        """Lives and reliabilities with intervals and warnings, as in predictions.csv.

        Args:
            rows: a data frame, or the path of a table. Image cells are paths.
            times, level, percents: as in `fit`; by default the model's own.
            **data: `data.` keys of task=predict, such as `stress="MPa"` for a renamed column.
        """
        return self._predicted(rows, OutputOptions.of(times, level, percents), data).predictions

    def strength(
        self,
        times: Sequence[float] | None = None,
        rows: Rows | None = None,
        *,
        level: float | None = None,
        percents: Sequence[float] | None = None,
        **data: Any,
    ) -> pd.DataFrame:
        """The stress that each of `times` is reached at, for each series, as in strength.csv.

        Other covariates take their typical values among `rows`, by default among the tests.
        """
        if not self.life_model.roles.stress:
            raise InputError("A strength needs a model that was fitted with stress=COLUMN.")
        options = OutputOptions.of(times, level, percents)
        if rows is None and data:
            raise InputError(f"{min(data)}= says how to read `rows`. Give those, or leave it out.")
        if rows is None:
            return strength_of_tests(self.checkpoint, options)
        strength = self._predicted(rows, options, data).strength
        if strength is None:
            raise InputError("Give times above 0 to find strengths at.")
        return strength

    def design(self, *, level: float | None = None) -> pd.DataFrame:
        """For model="sn_curve": fatigue and design strengths of each series, as in design.csv."""
        design = stored_view(self.checkpoint).with_design(level).design
        if design is None:
            raise InputError('A design curve needs model="sn_curve". Others have `strength`.')
        return design

    def finetune(
        self,
        tests: Rows,
        *,
        transfer: Option | Transfer = "auto",
        times: Sequence[float] | None = None,
        level: float | None = None,
        percents: Sequence[float] | None = None,
        trainer: Mapping[str, Any] | None = None,
        seed: int = 0,
        keep_rows: bool = True,
        **data: Any,
    ) -> "Model":
        """A new model, adapted to another grade. This one is not changed.

        Args:
            tests: the new grade's rows, with few lives or none.
            transfer: a strategy's name, `transfer.` keys, or a `Transfer`.
            times, level, percents, trainer, seed, keep_rows: as in `fit`.
            **data: `data.` keys of task=finetune. Roles are inherited from this model.
        """
        if not isinstance(transfer, Transfer):
            transfer = settings_from(Transfer, "transfer", chosen("transfer", transfer, "auto"))
        training = settings_from(Training, "trainer", trainer or {})
        settings = FineTuningSettings(
            transfer=transfer, training=training, seed=seed, keep_rows=keep_rows
        )
        given, options = _data("new_grade", tests, data), OutputOptions.of(times, level, percents)
        tuned = finetune_table(self.checkpoint, given, settings, options, Monitor())
        return Model(tuned.predicted.checkpoint)

    def plot(self) -> "Figure":
        """The S-N diagram with any design curve, or the reliability curves: a matplotlib figure."""
        from grainlife.report.life_curves import reliability_figure
        from grainlife.report.sn_diagram import sn_figure

        diagrams = Diagrams(stored_view(self.checkpoint).with_design())
        figure = sn_figure(diagrams) or reliability_figure(diagrams)
        if figure is None:
            raise InputError("This model has no curve to draw.")
        return figure

    def save(self, path: str | Path) -> None:
        """Write the checkpoint to `path`, for `load`, task=predict and task=finetune."""
        save_checkpoint(path, self.checkpoint)


def fit(
    tests: Rows,
    *,
    time: str,
    event: str | None = None,
    model: Option | LifeEstimator = "auto",
    times: Sequence[float] | None = None,
    level: float = 0.9,
    percents: Sequence[float] = (),
    features: Option = "default",
    images: Mapping[str, Any] | None = None,
    trainer: Mapping[str, Any] | None = None,
    network: Network = None,
    callbacks: Any = None,
    logger: Any = None,
    folds: int = 5,
    seed: int = 0,
    keep_rows: bool = True,
    **data: Any,
) -> Model:
    """Fit a life model and judge it on held-out tests, exactly as task=fit does.

    Args:
        tests: a data frame with a row for each test, or the path of a table. Image cells are
            paths, relative to the working folder or to that table.
        time: the column of lives.
        event: the column that says failed or run-out; all failed if omitted.
        model: a name such as "weibull", keys such as `{"name": "weibull", "penalty": 0}`, or an
            estimator of `grainlife.survival`. Keys without a name imply one, as in the command.
        times: for the reliability columns and strengths; by default three round times.
        level: of the two-sided intervals.
        percents: B-lives beyond B10, such as `[1, 2.3]`.
        features: image features, by name, as a list of names, or as `features.` keys.
        images: `images.` keys, which say how micrographs are cropped and segmented.
        trainer: `trainer.` keys, for networks.
        network: "mlp", "resnet", `network.` keys, or your own torch module's class.
        callbacks: Lightning's callbacks, or names such as "early_stopping". Each network that
            trains gets a copy.
        logger: Lightning's loggers, or names such as "csv", which writes to logs/.
        folds: for the held-out figures.
        seed: one seed gives one result.
        keep_rows: keep the training rows in the model, for fine-tuning and plots.
        **data: every other `data.` key by its own name, such as `stress`, `temperature`,
            `series`, `covariates`, `image`, `group`, `weight` or `last_intact`.

    >>> model = fit(pd.DataFrame({"hours": [520, 760, 905, 1180, 1490]}), time="hours")
    >>> round(model.metrics["shape"], 2)
    3.2
    """
    attachments = AttachmentSettings(
        callbacks_or_loggers("callbacks", callbacks), callbacks_or_loggers("logger", logger)
    )
    if not isinstance(model, LifeEstimator):
        model = estimator_from(model if isinstance(model, Mapping) else {"name": model})
    settings = FitSettings(
        estimator=model,
        images=chosen("images", images, "default"),
        features=chosen("features", features, "default"),
        training=settings_from(Training, "trainer", trainer or {}),
        folds=folds,
        seed=seed,
        keep_rows=keep_rows,
        network=network_keys(network),
        attachments=attachments,
    )
    spec = _data("lives", tests, data | {"time": time, "event": event})
    fitted = fit_table(spec, settings, OutputOptions.of(times, level, percents), Monitor())
    return Model(fitted.predicted.checkpoint)


def load(path: str | Path, network: Network = None) -> Model:
    """Open a checkpoint, whether a command or `Model.save` wrote it. No code in it is run.

    Args:
        path: the file, such as run/model.ckpt.
        network: the class of your own that the model was fitted with, if any.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit(pd.DataFrame({"hours": [520, 760, 905]}), time="hours").save(f"{folder}/m.ckpt")
    ...     load(f"{folder}/m.ckpt").metrics["n"]
    3
    """
    return Model(with_network_class(load_checkpoint(path), network_keys(network)))
