import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_curve

from grainlife.cli.config import EXAMPLES
from grainlife.simulate.selection import DESIGNS, example_welds, simulate_design
from grainlife.simulate.selection_study import Study, pick


@pytest.mark.parametrize("design", DESIGNS)
def test_a_large_sample_gives_back_the_stated_truth(design):
    x, passes, truth = simulate_design(design, np.random.default_rng(0), rows=12_000, factors=66)
    fitted = LogisticRegression(C=1e6, solver="newton-cholesky").fit(x, passes).coef_[0]
    assert np.count_nonzero(truth) == 9
    np.testing.assert_allclose(fitted, truth, atol=0.35)
    assert np.corrcoef(x[:, 60], x[:, 62])[0, 1] == pytest.approx(0.64, abs=0.03)


@pytest.mark.parametrize(
    ("rho", "band"), [(0.5, [-0.67, 1.67, -0.67]), (0.8, [-1.33, 2.73, -1.33])]
)
def test_retrospective_coefficients(rho, band):
    truth = simulate_design("retrospective", np.random.default_rng(0), correlation=rho)[2]
    np.testing.assert_allclose(truth[1:4], band, atol=0.005)


def test_the_example_file_is_the_generators():
    shipped = pd.read_csv(EXAMPLES / "select" / "welds.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(shipped, example_welds(), check_dtype=False)


def test_scores_of_a_known_order():
    hits = np.array([True, False, True, False, False])
    fits = np.array([-50, -30, -28, -26, -26, -26])
    assert pick(hits, fits, 200, "bic") == {"coverage": 0, "size": 1, "found": 1}
    assert pick(hits, fits, 200, "aic") == {"coverage": 100, "size": 3, "found": 2}
    curves = Study(pd.DataFrame(), {"a": np.cumsum(hits)[None]}).curves()
    false, true, _ = roc_curve(hits, -np.arange(5), drop_intermediate=False)
    np.testing.assert_allclose(curves["false_positive_rate"], false[1:])
    np.testing.assert_allclose(curves["recall"], true[1:])
    np.testing.assert_allclose(curves["precision"], [1, 1 / 2, 2 / 3, 2 / 4, 2 / 5])
