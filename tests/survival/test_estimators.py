import json

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, CoxTimeVaryingFitter, WeibullAFTFitter

from grainlife import GrainlifeWarning, InputError
from grainlife.cli.config import options
from grainlife.pipeline.settings import MODELS
from grainlife.simulate.hazards import error_in_g, linear_truth, simulate_lives, thesis_truth
from grainlife.survival import CoxLinear, CoxMLP, Lives, LogisticHazard, Training, Weibull

BRIEF = Training(max_epochs=15)
# sn_curve needs a stress, and has its own tests of these promises.
EVERY_MODEL = pytest.mark.parametrize("name", sorted(set(options("model")) - {"sn_curve"}))
pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeWarning")


def sample(rows=80, truth=linear_truth, seed=0, run_out=12.0):
    made = simulate_lives(truth, rows, np.random.default_rng(seed), run_out=run_out)
    return pd.DataFrame(made.x, columns=list("abcd")), Lives(made.time, made.event), made


def fitted(name, frame, lives):
    network = {"fallback": False, "hidden": [4]} if hasattr(MODELS[name], "hidden") else {}
    return MODELS[name](draws=40, **network).fit(frame, lives, training=BRIEF)


def test_every_model_has_a_config():
    assert sorted(MODELS) == options("model")


@EVERY_MODEL
def test_row_order_and_the_unit_of_time_change_nothing(name):
    frame, lives, _ = sample()
    order = np.random.default_rng(1).permutation(len(frame))
    plain = fitted(name, frame, lives).predict(frame, [2.0])
    shuffled = fitted(name, frame.iloc[order], lives[order]).predict(frame, [2.0])
    pd.testing.assert_frame_equal(plain, shuffled, check_exact=True)
    seconds = fitted(name, frame, Lives(3600 * lives.time, lives.event)).predict(frame, [7200.0])
    seconds[seconds.filter(like="_life").columns] /= 3600
    np.testing.assert_allclose(seconds.iloc[:, :-1], plain.iloc[:, :-1], rtol=1e-3, atol=1e-5)


@EVERY_MODEL
def test_curves_fall_and_intervals_hold_the_estimate(name):
    frame, lives, _ = sample()
    model = fitted(name, frame, lives)
    curves = model.reliability(frame, np.linspace(0, 12, 30))
    assert (curves[:, 0] == 1).all() and (np.diff(curves) <= 1e-12).all() and curves.min() >= 0
    table = model.predict(frame, [2.0]).fillna(np.inf)
    for column in ("median_life", "b10_life", "reliability_at_2"):
        assert table[column].between(table[f"{column}_low"], table[f"{column}_high"]).all()
        assert (table[f"{column}_low"] < table[f"{column}_high"]).mean() > 0.9
    assert table["risk"].corr(table["reliability_at_2"], method="spearman") < -0.8


@EVERY_MODEL
def test_a_life_is_where_the_curve_crosses(name):
    frame, lives, _ = sample()
    model = fitted(name, frame, lives)
    rows = frame[np.isfinite(model.life(frame, 0.5))]
    ends = model.life(rows, 0.5)[:, None] * [1 - 1e-6, 1 + 1e-6]
    before, after = np.exp(-model.cumulative_hazard(rows, ends)).T
    assert len(rows) > 40 and (before >= 0.5).all() and (after <= 0.5).all()


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("case", ["test1", "test2", "test3_weighted"])
def test_the_whole_fit_matches_therneau_s_cases(real_data, case, ties):
    reference = json.loads((real_data / "cox_reference.json").read_text())[case]
    data, wanted = reference["data"], reference[ties]["at_mle"]
    lives = Lives(data["time"], data["event"], entry=data.get("start"), weight=data.get("weight"))
    model = CoxLinear(penalty=0, ties=ties, draws=0).fit(np.array(data["x"]), lives)
    assert model.facts["coefficients"]["x0"] == pytest.approx(wanted["beta"], abs=1e-6)
    assert model.facts["log_likelihood"] == pytest.approx(wanted["loglik"], abs=1e-6)
    error = wanted["information"] ** -0.5
    assert model.facts["standard_errors"]["x0"] == pytest.approx(error, abs=1e-6)
    hazard = -np.log(model.reliability(np.zeros(1), np.unique(lives.time[lives.event]))[0])
    assert hazard == pytest.approx(wanted["cumulative_baseline_hazard_x0"], abs=1e-6)


def test_strata_weights_and_entry_match_lifelines():
    frame, lives, _ = sample(200)
    rng = np.random.default_rng(0)
    frame["lab"] = rng.choice(["p", "q"], 200)
    time = lives.time * np.where(frame["lab"] == "p", 1, 5)
    extra = {"entry": time * rng.uniform(0, 0.5, 200), "weight": rng.integers(1, 4, 200)}
    ours = CoxLinear(penalty=0, draws=0).fit(frame, Lives(time, lives.event, **extra), strata="lab")
    rows = frame.assign(time=time, event=lives.event, id=range(200), **extra)
    theirs = CoxTimeVaryingFitter().fit(
        rows, "event", "entry", "time", weights_col="weight", id_col="id", strata=["lab"]
    )
    assert ours.facts["coefficients"] == pytest.approx(theirs.params_.to_dict(), abs=1e-5)
    errors = theirs.standard_errors_.to_dict()
    assert ours.facts["standard_errors"] == pytest.approx(errors, abs=1e-5)


def test_curves_hazard_ratios_and_aic_match_lifelines():
    frame, lives, _ = sample(150)
    ours = CoxLinear(penalty=0, draws=0).fit(frame, lives)
    theirs = CoxPHFitter().fit(frame.assign(t=lives.time, e=lives.event), "t", "e")
    curves = theirs.predict_survival_function(frame[:5])
    np.testing.assert_allclose(ours.reliability(frame[:5], curves.index), curves.T, atol=1e-4)
    low = theirs.summary["exp(coef) lower 95%"].to_dict()
    assert ours.facts["hazard_ratios_low"] == pytest.approx(low, rel=1e-4)
    assert ours.facts["aic"] == pytest.approx(theirs.AIC_partial_)


def test_splitting_a_life_into_two_rows_changes_nothing():
    frame, lives, _ = sample()
    halves = Lives(
        np.r_[lives.time / 2, lives.time],
        np.r_[0 * lives.event, lives.event],
        entry=np.r_[0 * lives.time, lives.time / 2],
    )
    for estimator in (CoxLinear(penalty=0, draws=0), Weibull(penalty=0, draws=0)):
        whole, split = estimator.fit(frame, lives), estimator.fit(pd.concat([frame] * 2), halves)
        np.testing.assert_allclose(split.life(frame, 0.1), whole.life(frame, 0.1), rtol=1e-3)


def test_weibull_matches_lifelines_past_the_last_test():
    frame, lives, _ = sample(300, run_out=3.0)
    ours = Weibull(penalty=0).fit(frame, lives)
    theirs = WeibullAFTFitter().fit(frame.assign(t=lives.time, e=lives.event), "t", "e")
    table = ours.predict(frame)
    np.testing.assert_allclose(table["median_life"], theirs.predict_median(frame), rtol=5e-3)
    late = table["median_life"] > 3
    assert late.any() and table["warning"][late].str.contains("extrapolated").all()


def test_a_life_that_is_never_reached_is_blank_and_says_so():
    frame, lives, _ = sample(run_out=0.3)
    table = CoxLinear().fit(frame, lives).predict(frame, [5.0])
    blank = table["median_life"].isna()
    assert blank.mean() > 0.5 and table["warning"][blank].str.contains("not reached").all()
    assert table["reliability_at_5"].isna().all()


def test_l1_gives_exact_zeros():
    frame, lives, _ = sample(400)
    found = CoxLinear(penalty=0.08, draws=0).fit(frame, lives).facts["coefficients"]
    assert found["d"] == 0 and found["a"] > 0.4
    frame, lives, _ = sample(400, thesis_truth)
    networks = [CoxMLP(penalty=l1, fallback=False, draws=0, networks=1) for l1 in (0, 0.005)]
    dense, sparse = (one.fit(frame, lives, training=Training(max_epochs=60)) for one in networks)
    assert sparse.facts["non_zero"] < dense.facts["non_zero"] / 2


def test_the_network_is_kept_only_where_it_earns_its_place():
    frame, lives, _ = sample(1000, thesis_truth, run_out=np.inf)
    new, _, truth = sample(500, thesis_truth, seed=1)
    curved, straight = (one.fit(frame, lives) for one in (CoxMLP(draws=0), CoxLinear(draws=0)))
    assert curved.facts["form"] == "network"
    assert error_in_g(curved.risk(new), truth.g) < 0.7 * error_in_g(straight.risk(new), truth.g)
    frame, lives, _ = sample(60)
    curved, straight = (one.fit(frame, lives) for one in (CoxMLP(draws=0), CoxLinear(draws=0)))
    assert np.array_equal(curved.risk(new), straight.risk(new))


def test_logistic_hazard_lets_curves_cross():
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 2, 800)
    lives = Lives(rng.weibull(np.where(kind, 4.0, 0.8)))
    times, shapes = np.array([0.4, 1.4]), np.array([[0.8], [4.0]])
    model = LogisticHazard(draws=0, networks=1).fit(kind, lives)
    found = model.reliability(np.array([0, 1]), times)
    np.testing.assert_allclose(found, np.exp(-(times**shapes)), atol=0.07)


@pytest.mark.parametrize("estimator", [CoxLinear(draws=200), Weibull(draws=200)])
def test_intervals_cover_the_true_median(estimator):
    covered = []
    for seed in range(15):
        frame, lives, _ = sample(60, seed=seed, run_out=np.inf)
        new, _, truth = sample(40, seed=100 + seed)
        table = estimator.fit(frame, lives).predict(new).fillna(np.inf)
        true = truth.life(0.5)
        covered.append((table["median_life_low"] <= true) & (true <= table["median_life_high"]))
    assert 0.8 < np.mean(covered) < 0.98


def test_the_penalty_search_does_not_flatten_strong_effects():
    truth, shares = np.array([1.4, -0.7, 1.1]), []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((60, 3))
        lives = Lives(rng.exponential(size=60) * np.exp(-x @ truth))
        auto, exact = (Weibull(penalty=p, draws=0).fit(x, lives).coefficients for p in ("auto", 0))
        shares.append(auto @ exact / (exact @ exact))
    assert min(shares) > 0.85


def test_copies_within_a_group_do_not_narrow_intervals():
    frame, lives, _ = sample(40, run_out=np.inf)
    copies = np.repeat(np.arange(40), 6)

    def width(rows, group):
        model = CoxLinear(penalty=0).fit(frame.iloc[rows], Lives(lives.time[rows], group=group))
        table = model.predict(frame, [2.0])
        return (table["reliability_at_2_high"] - table["reliability_at_2_low"]).mean()

    alone = width(np.arange(40), None)
    assert width(copies, copies) > 0.85 * alone > 1.5 * width(copies, None)


def test_an_unseen_stratum_has_no_curve():
    frame, lives, _ = sample()
    model = CoxLinear().fit(frame.assign(lab=["p", "q"] * 40), lives, strata="lab")
    table = model.predict(frame[:2].assign(lab=["p", "r"]), [1.0])
    assert table["b10_life"].isna().tolist() == [False, True]
    assert "not a stratum" in table["warning"][1]


def test_failures_at_time_zero_stay_finite():
    frame, lives, _ = sample()
    lives = Lives(np.where(np.arange(80) < 3, 0, lives.time), lives.event | (np.arange(80) < 3))
    assert np.isfinite(CoxLinear().fit(frame, lives).reliability(frame, [0, 1])).all()
    with pytest.raises(InputError, match="0"):
        Weibull().fit(frame, lives)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frame, lives: frame.assign(e=2 * frame["a"]), "collinear"),
        (lambda frame, lives: frame.assign(e=1.0), "constant"),
        (lambda frame, lives: frame.assign(e=-lives.time.argsort().argsort()), "does not settle"),
    ],
)
def test_unsound_columns_are_named(change, words):
    frame, lives, _ = sample(30, run_out=np.inf)
    with pytest.warns(GrainlifeWarning, match=words):
        CoxLinear(penalty=0, draws=0).fit(change(frame, lives), lives)
