import numpy as np
import pandas as pd
import pytest

from grainlife import GrainlifeWarning, InputError
from grainlife.survival import CoxLinear, Lives
from grainlife.transfer import SourceRows, Transfer

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeWarning")


def grade(rows, seed, *, strength=1.0, effect=0.6, offset=0.0):
    """Covariates, lives and true medians. `offset` is an error of measurement alone."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, 2))
    scale = 1000 * strength * np.exp(-effect * x[:, 0])
    lives = Lives(scale * rng.weibull(2.5, rows))
    return pd.DataFrame(x + offset, columns=["a", "b"]), lives, scale * np.log(2) ** 0.4


@pytest.fixture(scope="module")
def adapt():
    frame, lives, _ = grade(200, seed=1000)
    model, source = CoxLinear().fit(frame, lives), SourceRows.of(CoxLinear(), frame, lives)

    def run(strategy, rows, lives=None, *, validate=False, doubt=1.0, **options):
        settings = Transfer(strategy=strategy, epochs=20, doubt=doubt)
        return settings.fit(model, rows, lives, source=source, validate=validate, **options)

    return run


def log_error(model, **kind):
    rows, _, truth = grade(100, seed=2000, **kind)
    return np.nanmean(np.abs(np.log(model.life(rows, 0.5) / truth)))


@pytest.mark.parametrize("strategy", ["mmd", "coral"])
def test_matching_undoes_an_error_of_measurement(adapt, strategy):
    rows = grade(100, seed=0, offset=1.5)[0]
    assert log_error(adapt("source_only", rows).model, offset=1.5) > 0.7
    assert log_error(adapt(strategy, rows).model, offset=1.5) < 0.2


@pytest.mark.parametrize("strategy", ["auto", "shrink", "level"])
def test_three_tests_place_a_grade_that_outlives_every_source_test(adapt, strategy):
    errors = [
        log_error(adapt(strategy, *grade(3, seed, strength=100)[:2]).model, strength=100)
        for seed in range(5)
    ]
    assert np.mean(errors) < 0.45


def test_run_outs_alone_raise_the_low_end(adapt):
    rows = grade(3, seed=0)[0]
    with pytest.warns(GrainlifeWarning, match="only a lower limit"):
        model = adapt("auto", rows, Lives([5e4] * 3, [0] * 3)).model
    assert model.predict(rows)["median_life_low"].min() > 1e4
    with pytest.raises(InputError, match="needs a failure"):
        adapt("target_only", rows, Lives([5e4] * 3, [0] * 3))


def test_enough_lives_overrule_a_misleading_source(adapt):
    rows, lives, _ = grade(60, seed=0, effect=-0.6)
    level, auto = (adapt(name, rows, lives).model for name in ("level", "auto"))
    assert log_error(auto, effect=-0.6) < 0.2 < 0.6 < log_error(level, effect=-0.6)


def test_thin_evidence_keeps_the_cautious_choice(adapt):
    assert {adapt("auto", *grade(5, seed)[:2]).strategy for seed in range(5)} == {"shrink"}


@pytest.mark.parametrize(("seed", "folds_agree"), [(0, True), (8, False)])
def test_the_reported_figure_is_not_the_one_chosen_by(adapt, seed, folds_agree):
    """Each fold's strategy must follow from the other folds alone."""
    rows, lives, _ = grade(14, seed, effect=-1.5)
    result = adapt("auto", rows, lives, validate=True)
    whole = result.validation
    chosen = {model.facts["strategy"] for model, _ in whole.parts}
    assert (chosen == {result.strategy}) == folds_agree
    for model, held in whole.parts:
        rest = np.setdiff1d(np.arange(14), held)
        alone = adapt("auto", whole.frame.iloc[rest], whole.lives[rest])
        assert model.facts["strategy"] == alone.strategy
        risks = [one.risk(rows) for one in (model, alone.model)]
        np.testing.assert_allclose(*risks, atol=1e-4)


def test_marked_test_rows_are_not_learnt_from(adapt):
    rows, lives, _ = grade(12, seed=0, strength=3)
    result = adapt("auto", rows, lives, test=np.arange(12) >= 8, validate=True)
    wanted = adapt("auto", rows[:8], lives[:8]).model.life(rows, 0.1)
    np.testing.assert_allclose(result.model.life(rows, 0.1), wanted, rtol=1e-6)
    assert len(result.validation.held_out) == 4


def test_intervals_from_five_tests_cover_the_truth(adapt):
    covered = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        kind = {"strength": rng.lognormal(), "effect": rng.normal(0.6, 0.2)}
        new, _, truth = grade(20, 500 + seed, **kind)
        table = adapt("shrink", *grade(5, seed, **kind)[:2]).model.predict(new)
        covered.append((table["median_life_low"] <= truth) & (truth <= table["median_life_high"]))
    assert 0.82 < np.mean(covered) < 0.99


def test_doubt_widens_intervals_that_no_life_has_informed(adapt):
    rows = grade(30, seed=0)[0]
    tables = [adapt("coral", rows, doubt=doubt).model.predict(rows) for doubt in (0, 1)]
    narrow, wide = (np.log(t["b10_life"] / t["b10_life_low"]).median() for t in tables)
    assert wide > 2 * narrow and tables[0]["b10_life"].equals(tables[1]["b10_life"])
