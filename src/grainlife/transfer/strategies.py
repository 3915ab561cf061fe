"""Adapt a life model to a new grade, and measure on held-out lives whether that helped."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from grainlife.covariates.encoding import Covariates, as_frame
from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, RowNote, listed, notice, silenced, warn
from grainlife.survival.contradictions import with_contradictions
from grainlife.survival.facts import essential_facts
from grainlife.survival.folds import (
    canonical,
    folds_of,
    gain_in_standard_errors,
    run_folds,
    split_groups,
)
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.residuals import hazard_since_entry
from grainlife.survival.success_run import SuccessRunCurves
from grainlife.survival.training import Training
from grainlife.survival.training_rows import frame_for
from grainlife.survival.validation import Validation
from grainlife.transfer.from_lives import (
    FromLives,
    inherited_caveats,
    warn_of_other_load_ratio,
    with_unused_columns,
)
from grainlife.transfer.matching import Matching
from grainlife.transfer.settings import STRATEGIES, TransferSettings
from grainlife.transfer.source import SourceRows

NEED_LIVES = ("shrink", "level", "target_only")
_MATCHING = ("mmd", "coral")
DEFAULT_STRATEGY = "shrink"
"""It trusts neither the source nor the few new lives fully, so `auto` prefers it."""
FEWEST_TESTS = 3
FEWEST_GROUPS_TO_SWITCH = 6
_FOLDS = 5
_SWITCH_CONFIDENCE = 0.995
"""One-sided, and strict because five rivals each get a try."""
_TRIAL_DRAWS = 200


@dataclass(frozen=True)
class Adaptation:
    """What `Transfer.fit` returns.

    Args:
        model: the adapted model.
        strategy: the one that made it.
        validation: of the whole procedure. Under "auto", each fold makes its own choice.
        comparison: every strategy that could run, on the same folds.
        matching: the maps between the grades, if the source's rows were given.

    >>> from grainlife.survival import Weibull
    >>> source = Weibull().fit(np.zeros((12, 0)), Lives(np.arange(50, 170, 10)))
    >>> list(Transfer().fit(source, np.zeros((3, 0)), Lives([300, 420, 510])).comparison)
    ['shrink', 'level', 'source_only', 'target_only']
    """

    model: LifeModel
    strategy: str
    validation: Validation | None = None
    comparison: dict[str, Validation] = field(default_factory=dict)
    matching: Matching | None = None

    @property
    def gain_over_source(self) -> float:
        """Standard errors by which it beats the unchanged source on held-out lives."""
        if self.validation is None:
            return np.nan
        ours, unchanged = self.validation, self.comparison["source_only"]
        return gain_in_standard_errors(ours.held_out, unchanged.row_errors, ours.row_errors)


@dataclass(frozen=True, kw_only=True)
class Transfer(TransferSettings):
    """Settings for fine-tuning; the `transfer.` keys.

    Args:
        strategy: "auto" or one of `STRATEGIES`.
        align: the columns whose distribution is matched. By default they are the image features
            or, without images, every numeric column with more than two values.
        doubt: the standard deviation of log hazard that is added to the intervals of a strategy
            that learns nothing from the new grade's lives.
        draws: how many drawn models the intervals are read from.
        estimator, mmd_weight, depth, epochs: of the autoencoder.

    >>> from grainlife.survival import Weibull
    >>> source = Weibull().fit(np.zeros((12, 0)), Lives(np.arange(50, 170, 10)))
    >>> Transfer().fit(source, np.zeros((3, 0)), Lives([300, 420, 510])).strategy
    'shrink'
    """

    def fit(
        self,
        model: LifeModel,
        covariates: Covariates,
        lives: Lives | None = None,
        *,
        source: SourceRows | None = None,
        untested: Covariates | None = None,
        test: np.ndarray | None = None,
        validate: bool = True,
        seed: int = 0,
        training: Training | None = None,
        roles: Roles | None = None,
        new_columns: Sequence[str] = (),
    ) -> Adaptation:
        """Adapt `model` to rows of a new grade, with or without their `lives`.

        `untested` rows help to match distributions. Rows marked in `test` are held out in place
        of folds. `source` is needed for "mmd" and "coral". `roles` may add to the model's, and
        `new_columns` names covariates that only the new grade has; the lives give their effects.
        """
        if isinstance(model.curves, SuccessRunCurves):
            raise InputError(
                "None of the source's tests failed, so it has no curve to adapt. Fit the new "
                "grade's tests alone, with task=fit."
            )
        frame = frame_for(covariates, lives)
        test = np.zeros(len(frame), dtype=bool) if test is None else np.asarray(test, dtype=bool)
        if lives is not None:
            order, frame, lives = canonical(frame, lives)
            test = test[order]
        matching = None
        if source is not None:
            rows = (
                frame[~test] if untested is None else pd.concat([frame[~test], as_frame(untested)])
            )
            rows = canonical(rows, Lives(np.zeros(len(rows))))[1]
            matching = Matching(self, model, source, rows, seed, training or Training())
        from_lives = FromLives(model, source, roles or model.roles, new_columns)
        run = _Adapter(self, from_lives, matching, seed)
        found = (
            run.without_lives(frame)
            if lives is None
            else run.with_lives(frame, lives, test, validate)
        )
        return replace(found, model=with_unused_columns(found.model, frame))


class _Adapter:
    def __init__(
        self, settings: Transfer, from_lives: FromLives, matching: Matching | None, seed: int
    ) -> None:
        self.settings, self.from_lives, self.matching, self.seed = (
            settings,
            from_lives,
            matching,
            seed,
        )
        self.model = from_lives.source
        no_rows = "the source's rows were not kept (keep_rows=false)"
        self.obstacles = {s: matching.obstacle(s) if matching else no_rows for s in _MATCHING}
        if obstacle := self.obstacles.get(settings.strategy):
            raise InputError(
                f"transfer={settings.strategy} cannot run: {obstacle}. Use another strategy."
            )
        self.available = [s for s in STRATEGIES if not self.obstacles.get(s)]
        if matching and self.obstacles["mmd"] == matching.source.refit_obstacle is not None:
            notice(f"transfer=mmd was not tried: {self.obstacles['mmd']}.", code="mmd_not_tried")
        self._unsupervised = {"source_only": self.model}

    def without_lives(self, frame: pd.DataFrame) -> Adaptation:
        strategy = self.settings.strategy
        if strategy in NEED_LIVES:
            raise InputError(
                f"transfer={strategy} needs lives. Set data.time, or use transfer=mmd."
            )
        if strategy == "auto":
            strategy = next(s for s in (*_MATCHING, "source_only") if s in self.available)
            if strategy == "source_only":
                warn(
                    f"The source model is used unchanged, because {self.obstacles['coral']}.",
                    code="source_unchanged",
                )
        warn(
            "The new grade has no lives, so neither the adapted nor the source-only prediction is "
            "validated. Matching the grades helps if they only look different (etch, instrument), "
            "and hides the difference if it is real. Test three specimens or more to find out.",
            code="not_validated",
        )
        model = self._final_model(strategy, frame, None)
        caveat = RowNote("not_validated", "not validated: this grade has no test lives")
        model = replace(model, caveats=[*model.caveats, caveat]).with_facts(caveat=caveat.text)
        return Adaptation(model, strategy, matching=self.matching)

    def with_lives(
        self, frame: pd.DataFrame, lives: Lives, test: np.ndarray, validate: bool
    ) -> Adaptation:
        rows, tests, strategy = frame[~test], lives[~test], self.settings.strategy
        _check_tests(tests, strategy)
        by_folds = validate and not test.any()
        comparison = self._compare(rows, tests) if strategy == "auto" or by_folds else {}
        chosen = _choose(comparison) if strategy == "auto" else strategy
        model = self._final_model(chosen, rows, tests)
        validation = None
        if validate and test.any():
            held = np.flatnonzero(test)
            models = {
                name: model if name == chosen else self._fold_model(name, rows, tests)
                for name in self.available
            }
            comparison = {
                name: Validation(frame, lives, [(one, held)], logarithmic=True)
                for name, one in models.items()
            }
            validation = comparison[chosen]
        elif by_folds and comparison:
            validation = self._nested(comparison) if strategy == "auto" else comparison[strategy]
        return Adaptation(model, chosen, validation, comparison, self.matching)

    def _fold_model(self, strategy: str, frame: pd.DataFrame, lives: Lives) -> LifeModel:
        if strategy in NEED_LIVES:
            rng = np.random.default_rng(self.seed)
            with silenced():
                return self.from_lives.fit(strategy, frame, lives, _TRIAL_DRAWS, rng, checks=False)
        if strategy not in self._unsupervised:
            assert self.matching is not None
            self._unsupervised[strategy] = self.matching.fit(strategy, final=False)
        return self._unsupervised[strategy]

    def _compare(self, frame: pd.DataFrame, lives: Lives) -> dict[str, Validation]:
        count = min(lives.groups, _FOLDS)
        if count < 2 or len(lives) < FEWEST_TESTS or not lives.time.all():
            return {}
        folds = folds_of(split_groups(lives, count, np.random.default_rng(self.seed)))

        def validation(strategy: str) -> Validation:
            parts = run_folds(
                folds,
                lambda one: self._fold_model(strategy, frame.iloc[one.train], lives[one.train]),
            )
            return Validation(frame, lives, parts, logarithmic=True)

        return {strategy: validation(strategy) for strategy in self.available}

    def _nested(self, comparison: dict[str, Validation]) -> Validation:
        """Each fold is predicted by the strategy that the other folds alone would have chosen."""
        whole, parts = comparison[DEFAULT_STRATEGY], []
        for fold, (rest, _) in enumerate(whole.splits()):
            lives, inner = whole.lives[rest], {}
            if lives.groups >= FEWEST_GROUPS_TO_SWITCH:
                inner = self._compare(whole.frame.iloc[rest], lives)
            parts.append(comparison[_choose(inner)].parts[fold])
        return replace(whole, parts=parts)

    def _final_model(self, strategy: str, frame: pd.DataFrame, lives: Lives | None) -> LifeModel:
        rng = np.random.default_rng(self.seed)
        if strategy != "target_only":
            warn_of_other_load_ratio(self.model, frame)
        if strategy in NEED_LIVES:
            assert lives is not None
            return self.from_lives.fit(
                strategy, frame, lives, self.settings.draws, rng, checks=True
            )
        model = self.model
        if strategy != "source_only":
            assert self.matching is not None
            model = self.matching.fit(strategy, final=True)
            self._warn_of_matching(strategy, self.matching)
        facts = essential_facts(model.facts) | {"strategy": strategy}
        model = replace(model, facts=facts, strategy=strategy, caveats=inherited_caveats(model))
        if lives is not None:
            model = with_contradictions(model, frame, lives)
        if not model.has_intervals:
            return model
        # The mismatch that can be seen, in lives or else between the matched and unmatched model.
        if lives is not None:
            expected = lives.weight @ hazard_since_entry(model, frame, lives, lives.time[:, None])
            mismatch = np.log((lives.weight @ lives.event + 0.5) / (expected[0] + 0.5))
        else:
            unmatched = strategy == "source_only" and "coral" in self.available
            other = "coral" if unmatched else "source_only"
            rival = self._fold_model(other, frame, Lives(np.zeros(len(frame))))
            mismatch = np.mean(model.risk(frame) - rival.risk(frame))
        spread = float(np.hypot(self.settings.doubt, mismatch))
        widened = model.widened(spread * rng.standard_normal(model.curves.count))
        return widened.with_facts(added_doubt=spread)

    def _warn_of_matching(self, strategy: str, matching: Matching) -> None:
        if strategy == "mmd" and (guard := matching.autoencoded[2]):
            warn(
                f"The autoencoder was stopped early, at its last sound state, to prevent {guard}.",
                code="autoencoder_stopped",
            )
        if self.settings.align is None and not matching.source.image_columns:
            warn(
                f"These columns were mapped onto the source's values: {listed(matching.columns)}. "
                "A test condition such as stress should not be: name the others in transfer.align.",
                code="columns_aligned",
            )


def _check_tests(lives: Lives, strategy: str) -> None:
    if strategy not in ("auto", *NEED_LIVES):
        return
    if not lives.time.all():
        raise InputError("Fine-tuning needs lives above 0. Correct or remove the rows at time 0.")
    if strategy == "target_only" and not lives.failures:
        raise InputError("transfer=target_only needs a failure. Use transfer=shrink.")
    if not lives.failures:
        warn(
            "No specimen of the new grade failed, so the tests give only a lower limit on life. "
            "Use the intervals' low ends: all else rests on the prior.",
            code="no_failures",
        )
    elif lives.specimens < FEWEST_TESTS:
        warn(
            f"With fewer than {FEWEST_TESTS} tests, the prediction rests mostly on the prior.",
            code="few_failures",
        )


def _choose(comparison: dict[str, Validation]) -> str:
    if not comparison:
        return DEFAULT_STRATEGY
    default = comparison[DEFAULT_STRATEGY]
    groups = default.lives.groups
    if groups < FEWEST_GROUPS_TO_SWITCH or default.lives.failures < FEWEST_TESTS:
        return DEFAULT_STRATEGY
    needed = stdtrit(groups - 1, _SWITCH_CONFIDENCE)
    winners = [
        name
        for name, rival in comparison.items()
        if gain_in_standard_errors(default.held_out, default.row_errors, rival.row_errors) > needed
    ]
    return min(
        winners, key=lambda name: comparison[name].row_errors.sum(), default=DEFAULT_STRATEGY
    )
