"""model=auto: the Weibull, the lognormal or the Cox MLP, by how each predicts held-out tests."""

from dataclasses import dataclass, replace

import numpy as np

from grainlife.covariates.columns import Stress
from grainlife.problems import collected, silenced
from grainlife.survival.category_rivals import with_category_rivals
from grainlife.survival.estimators import INNER_FOLDS, MANY_FAILURES, CoxMLP, LifeEstimator
from grainlife.survival.folds import assign_folds, folds_of, gain_in_standard_errors, run_folds
from grainlife.survival.gaps import separates_levels
from grainlife.survival.model import LifeModel
from grainlife.survival.parametric.fitting import draw_count, fit_parametric
from grainlife.survival.success_run import fit_success_run
from grainlife.survival.training import Training
from grainlife.survival.training_rows import TrainingRows
from grainlife.survival.validation import Validation

FEWEST_FAILURES_FOR_COX = 30
_CLEAR_GAIN = 2.0
"""In standard errors of the difference between two models' held-out scores."""
_RULED_OUT = 4.0
"""A distribution this far behind in log likelihood no longer widens the intervals."""
_MOST_SERIES_COMPARED = 20
_MOST_LEVELS, _FEW_TEMPERATURES = 12, 6
_NAMES = {"weibull": "Weibull", "lognormal": "lognormal"}


@dataclass(frozen=True)
class _Choice:
    name: str
    reason: str
    scores: dict[str, float]
    score_name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Auto(LifeEstimator):
    """Chooses a model, and says why in `facts["choice"]`. Its curves are posterior means.

    Args:
        draws: how many drawn models the intervals are read from; 0 for none.

    >>> from grainlife.survival import Lives
    >>> Auto().fit(np.zeros((5, 0)), Lives([520, 760, 905, 1180, 1490])).facts["model"]
    'weibull'
    """

    name = "auto"

    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        lives = rows.lives
        if not lives.failures:
            return fit_success_run(rows)
        for_folds, for_trials, for_cox, for_final = rng.spawn(4)
        cox = CoxMLP(draws=400 if self.draws == "auto" else self.draws)
        if (lives.event & (lives.time == 0)).any():
            reason = "Some failures are at time 0, which no Weibull or lognormal life can be."
            return _with_choice(
                cox.fit_rows(rows, for_cox, training), _Choice(cox.name, reason, {})
            )

        compared = rows
        if len(rows.labels) > _MOST_SERIES_COMPARED:
            picked = for_folds.choice(len(rows.labels), _MOST_SERIES_COMPARED, replace=False)
            compared = rows.subset(np.flatnonzero(np.isin(lives.strata, picked)))
        folds = assign_folds(compared.lives, INNER_FOLDS, for_folds)
        trials = {} if folds is None else _parametric_trials(compared, folds, for_trials)
        choice = _distribution(rows, trials)
        obstacle = _obstacle_to_cox(rows)
        if trials and not obstacle:
            with collected() as findings:
                trained = cox.train(rows, for_cox, training, folds)
            models = trained.fold_models()
            trials = {name: replace(t, parts=t.parts[: len(models)]) for name, t in trials.items()}
            held = [held_rows for _, held_rows in trials[choice.name].parts]
            trials[cox.name] = replace(
                trials[choice.name], parts=list(zip(models, held, strict=True))
            )
            choice = _against_cox(choice, trials, rows, curved=trained.ensemble is not None)
            if choice.name == cox.name:
                findings.repeat()
                return _with_choice(cox.finish(trained, for_final), choice)
        elif obstacle:
            choice = replace(choice, reason=f"{choice.reason} No Cox model was tried: {obstacle}.")
        return _with_choice(self._parametric(rows, choice.name, for_final), choice)

    def _parametric(self, rows: TrainingRows, name: str, rng: np.random.Generator) -> LifeModel:
        draws = draw_count(self.draws, rows)
        model = fit_parametric(rows, name, rng, draws=draws, averaged=True)
        if not draws:
            return model
        # Few tests cannot tell the two apart, and their low tails differ most.
        with silenced():
            rival = fit_parametric(rows, _other(name), rng, draws=draws)
        behind = model.facts["log_likelihood"] - rival.facts["log_likelihood"]
        return with_category_rivals(
            model if behind > _RULED_OUT else replace(model, rival=rival),
            rows,
            lambda series: fit_parametric(series, name, rng, draws=draws, alike_series=True),
        )


def _other(name: str) -> str:
    return "lognormal" if name == "weibull" else "weibull"


def _with_choice(model: LifeModel, choice: _Choice) -> LifeModel:
    return model.with_facts(
        choice=choice.reason, models=choice.scores, model_score=choice.score_name
    )


def _parametric_trials(
    rows: TrainingRows, folds: np.ndarray, rng: np.random.Generator
) -> dict[str, Validation]:
    splits = folds_of(folds)
    training_rows = [rows.subset(fold.train) for fold in splits]

    def trial(name: str) -> Validation:
        parts = run_folds(
            splits,
            lambda one: fit_parametric(
                training_rows[one.number], name, rng, draws=0, averaged=True
            ),
        )
        return Validation(rows.frame, rows.lives, parts, logarithmic=True)

    return {name: trial(name) for name in _NAMES}


def _distribution(rows: TrainingRows, trials: dict[str, Validation]) -> _Choice:
    """The log score tells shapes apart best, and takes inspections as they are."""
    usual = "lognormal" if rows.roles.physical else "weibull"
    custom = "tests under stress" if rows.roles.physical else "plain life data"
    if not trials:
        reason = f"Too few tests to compare models, and {_NAMES[usual]} is usual for {custom}."
        return _Choice(usual, reason, {})
    scores = {name: trial.log_score for name, trial in trials.items()}
    best = min(scores, key=scores.__getitem__)
    ours, other = trials[best], trials[_other(best)]
    clear = gain_in_standard_errors(ours.held_out, other.log_scores, ours.log_scores) > _CLEAR_GAIN
    better = "clearly better" if clear else "a little better"
    reason = f"It predicted held-out tests {better} than {_NAMES[_other(best)]}."
    return _Choice(best, reason, scores, "log_score")


def _obstacle_to_cox(rows: TrainingRows) -> str | None:
    lives = rows.lives
    if lives.inspected.any():
        return "it needs exact failure times"
    if lives.failures < FEWEST_FAILURES_FOR_COX:
        return f"it needs {FEWEST_FAILURES_FOR_COX} failures"
    if rows.roles.series or len(rows.labels) > _MOST_SERIES_COMPARED:
        return "it cannot give each series its own curve"
    columns = rows.encoder.columns
    few_stresses = any(isinstance(one, Stress) and len(one.levels) > 1 for one in columns)
    stepped = any(2 <= len(np.unique(values)) <= _MOST_LEVELS for values in rows.z.T)
    heat = rows.roles.temperature
    few_temperatures = heat is not None and 2 <= rows.frame[heat].nunique() <= _FEW_TEMPERATURES
    if (
        few_stresses
        or few_temperatures
        or (stepped and separates_levels(np.unique(lives.time[lives.event])).any())
    ):
        return "it cannot place a life between a few tested levels"
    return None


def _against_cox(
    choice: _Choice, trials: dict[str, Validation], rows: TrainingRows, *, curved: bool
) -> _Choice:
    """Cox's curves have steps and no density, so the Brier score over log time decides."""
    scores = {name: trial.mean_error for name, trial in trials.items()}
    ours, cox = trials[choice.name], trials[CoxMLP.name]
    gain = gain_in_standard_errors(ours.held_out, ours.row_errors, cox.row_errors)
    # On many failures, a network that beat its own linear path has earned the benefit of a tie.
    proven = curved and rows.lives.failed_groups >= MANY_FAILURES and not rows.roles.physical
    if gain > (-_CLEAR_GAIN if proven else _CLEAR_GAIN):
        reason = (
            f"It beat {_NAMES[choice.name]} on held-out tests by {gain:.1f} standard errors."
            if gain > _CLEAR_GAIN
            else "Its network found curvature, and no parametric model was clearly better."
        )
        return _Choice(CoxMLP.name, reason, scores, "brier_over_log_time")
    reason = f"{choice.reason} The Cox MLP was not clearly better."
    return _Choice(choice.name, reason, scores, "brier_over_log_time")
