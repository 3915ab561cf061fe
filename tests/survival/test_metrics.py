import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.statistics import proportional_hazard_test
from sksurv import metrics as peer
from sksurv.util import Surv

from grainlife.survival import CoxLinear, Lives, cross_validate
from grainlife.survival.folds import assign_folds
from grainlife.survival.likelihoods.discrete import pycox_loss
from grainlife.survival.metrics import brier, diagnostics, ranking
from grainlife.survival.metrics.kaplan_meier import survival_curve


def tied(seed, rows=120):
    rng = np.random.default_rng(seed)
    risk = rng.standard_normal(rows).round(1)
    life, stop = (np.ceil(10 * rng.exponential(scale, rows)) for scale in (np.exp(-risk), 6))
    stop = np.minimum(stop, 30)
    lives = Lives(np.minimum(life, stop), life < stop)
    return risk, lives, Surv.from_arrays(lives.event, lives.time)


@pytest.mark.parametrize("seed", range(4))
def test_metrics_match_scikit_survival(seed):
    risk, lives, y = tied(seed)
    wanted = peer.concordance_index_censored(lives.event, lives.time, risk)[0]
    assert ranking.harrell(risk, lives) == pytest.approx(wanted)
    wanted = peer.concordance_index_ipcw(y, y, risk, tau=30)[0]
    assert ranking.uno(risk, lives, lives) == pytest.approx(wanted)
    times = np.linspace(2, 20, 10)
    curves = np.exp(-np.outer(np.exp(risk), times / 10))
    wanted = peer.integrated_brier_score(y, y, curves, times)
    assert brier.integrated_brier(curves, lives, times, lives) == pytest.approx(wanted)


def test_time_dependent_concordance_matches_pycox():
    pycox_loss()
    from pycox.evaluation.concordance import concordance_td

    risk, lives, _ = tied(0)
    hazard = (lives.time / 10) ** np.exp(risk[:, None] / 2)
    wanted = concordance_td(lives.time, lives.event * 1, np.exp(-hazard.T / 1e4), np.arange(120))
    assert ranking.time_dependent(hazard, lives) == pytest.approx(wanted, abs=1e-4)


@given(seed=st.integers(0, 10**6))
def test_concordance_matches_every_pair(random_lives, seed):
    rng = np.random.default_rng(seed)
    lives = random_lives(rng)
    risk, time = rng.integers(0, 4, len(lives)), lives.time[:, None]
    outlasts = (lives.time > time) | ((lives.time == time) & ~lives.event)
    pairs = outlasts & (lives.entry < time) & (lives.strata[:, None] == lives.strata)
    weights = pairs * np.outer(lives.weight * lives.event, lives.weight)
    credit = (np.sign(risk[:, None] - risk) + 1) / 2
    wanted = np.average(credit, weights=weights) if weights.any() else np.nan
    assert ranking.harrell(risk, lives) == pytest.approx(wanted, nan_ok=True)


def test_a_weight_is_a_repeated_row_in_the_brier_score():
    risk, lives, _ = tied(0)
    counts, times = np.arange(120) % 3 + 1, np.linspace(2, 20, 10)
    curves, rows = np.exp(-np.outer(np.exp(risk), times / 10)), np.repeat(np.arange(120), counts)
    weighted = Lives(lives.time, lives.event, weight=counts)
    assert brier.integrated_brier(curves, weighted, times, weighted) == pytest.approx(
        brier.integrated_brier(curves[rows], lives[rows], times, lives[rows])
    )


def test_kaplan_meier_with_entry_matches_lifelines():
    _, lives, _ = tied(1)
    entry = np.where(np.arange(120) % 2, lives.time // 2 - 0.5, 0).clip(0)
    theirs = KaplanMeierFitter().fit(lives.time, lives.event, entry=entry)
    ours = survival_curve(Lives(lives.time, lives.event, entry=entry)).at(np.arange(1, 30))
    np.testing.assert_allclose(ours, theirs.predict(np.arange(1, 30)))


def calibration_p_values(seed, shape):
    """Exponential lives, a third of them censored, judged by a Weibull curve of this shape."""
    rng = np.random.default_rng(seed)
    life, stop = rng.exponential(1, 150), rng.exponential(2, 150)
    lives = Lives(np.minimum(life, stop), life < stop)
    hazard = lives.time**shape
    return (
        diagnostics.cox_snell_check(hazard, lives),
        diagnostics.d_calibration(np.exp(-hazard), np.exp(-hazard), lives)[1],
    )


def test_calibration_checks_hold_their_level_under_censoring_and_have_power():
    right, wrong = (np.array([calibration_p_values(s, k) for s in range(300)]) for k in (1, 2))
    cox_snell, d_calibration = (right < 0.05).mean(axis=0)
    assert 0.02 < cox_snell < 0.09 and d_calibration < 0.09
    assert (wrong < 0.05).mean(axis=0).min() > 0.9


def test_the_proportional_hazards_check_agrees_with_lifelines():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.integers(0, 2, 300), rng.standard_normal(300)])
    time = rng.weibull(np.where(x[:, 0], 1.3, 1.0)) * np.exp(-x[:, 1] / 3)
    rows = pd.DataFrame(x, columns=["crossing", "steady"]).assign(t=time)
    theirs = proportional_hazard_test(CoxPHFitter().fit(rows, "t"), rows, time_transform="rank")
    ours = diagnostics.proportional_hazards(x, Lives(time)).by_column
    assert ours[0] < 0.05 < ours[1]
    # lifelines approximates the variance by its mean over time.
    np.testing.assert_allclose(np.log(ours), np.log(theirs.p_value), rtol=0.25, atol=0.3)


@given(seed=st.integers(0, 10**6))
def test_folds_keep_groups_whole_and_each_has_a_failure(seed):
    rng = np.random.default_rng(seed)
    lives = Lives(rng.random(40), rng.random(40) < 0.5, group=rng.integers(0, 9, 40))
    folds = assign_folds(lives, 5, rng)
    assert pd.Series(folds).groupby(lives.group).nunique().eq(1).all()
    assert np.bincount(folds, lives.event).min() >= 1


@pytest.mark.filterwarnings("ignore::grainlife.GrainlifeWarning")
def test_held_out_figures_cannot_learn_a_group_by_heart():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(30), 5)
    x, time = rng.standard_normal((30, 25))[group], rng.exponential(size=30)[group]
    time = time * rng.uniform(0.95, 1.05, 150)
    estimator = CoxLinear(penalty=0.003, draws=0)
    assert cross_validate(estimator, x, Lives(time)).c_index > 0.8
    assert cross_validate(estimator, x, Lives(time, group=group)).c_index < 0.65


def test_importance_finds_the_covariate_that_matters():
    risk, lives, _ = tied(0, rows=300)
    frame = pd.DataFrame({"real": risk, "noise": np.random.default_rng(9).random(300)})
    held_out = cross_validate(CoxLinear(draws=0), frame, lives)
    found = held_out.importance({name: [name] for name in frame})
    assert found["real"] > 0.15 and abs(found["noise"]) < 0.02
