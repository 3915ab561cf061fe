import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold

from grainlife.microstructure import Autologistic, Neighbourhood, cross_validate_penalty
from grainlife.microstructure.likelihood import PatternLoss, PixelLoss
from grainlife.problems import InputError

STRUCTURES = [
    (order, tied, boundary)
    for order in (1, 2, 3, 4)
    for tied in (True, False)
    for boundary in ("interior", "periodic")
]


def grains(seed=0, shape=(40, 52)):
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.standard_normal(shape), (0.7, 1.4))
    return (smooth > 0.05) ^ (rng.random(shape) < 0.05)


def regression(image, model):
    """The pixel matrix, built from the coefficients' names alone."""
    image, columns = image.astype(float), []
    for name in model.names[1:]:
        dy, dx = map(int, name.split("_")[1:])
        opposite = np.roll(image, (dy, dx), (0, 1)) if model.tied else 0
        columns.append(np.roll(image, (-dy, -dx), (0, 1)) + opposite)
    edge = 0 if model.boundary == "periodic" else (model.order + 1) // 2
    inner = np.s_[edge : image.shape[0] - edge, edge : image.shape[1] - edge]
    return np.column_stack([column[inner].ravel() for column in columns]), image[inner].ravel()


def optimality_gap(image, model):
    x, y = regression(image, model)
    found = model.coefficients(image)
    residual = expit(found[0] + x @ found[1:]) - y
    slope = residual @ x / len(y)
    at_zero = np.maximum(np.abs(slope) - model.penalty, 0)
    gaps = np.where(found[1:] == 0, at_zero, slope + model.penalty * np.sign(found[1:]))
    return max(abs(residual.mean()), np.abs(gaps).max())


def test_orders_have_the_thesis_neighbours():
    assert [len(Neighbourhood(order).offsets) for order in (1, 2, 3, 4)] == [4, 8, 12, 24]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_solution_meets_the_optimality_conditions(structure):
    assert optimality_gap(grains(), Autologistic(*structure, penalty=0.004)) < 1e-8


def test_agrees_with_glmnet_or_skglm():
    model = Autologistic(order=4, tied=False, penalty=0.004)
    x, y = regression(grains(), model)
    try:
        from glmnet import LogitNet

        path = np.array([model.penalty])
        peer = LogitNet(lambda_path=path, standardize=False, n_splits=0, tol=1e-14).fit(x, y)
        expected = np.append(peer.intercept_path_, peer.coef_path_)
    except ImportError:
        from skglm import SparseLogisticRegression

        peer = SparseLogisticRegression(alpha=model.penalty, tol=1e-9).fit(x, y)
        expected = np.append(peer.intercept_, peer.coef_)
    found = model.coefficients(grains())
    assert found == pytest.approx(expected, abs=1e-5)
    assert np.array_equal(found == 0, expected == 0) and (found == 0).any()


def test_no_penalty_is_plain_logistic_regression():
    model = Autologistic(penalty=0)
    peer = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-12)
    peer.fit(*regression(grains(), model))
    expected = np.append(peer.intercept_, peer.coef_)
    assert model.coefficients(grains()) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("order", [2, 4])
def test_fista_reaches_the_same_solution(order):
    exact = Autologistic(order, penalty=0.01).coefficients(grains())
    found = Autologistic(order, penalty=0.01, solver="fista").coefficients(grains())
    assert found == pytest.approx(exact, abs=1e-6)
    assert np.array_equal(found == 0, exact == 0)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_counted_patterns_give_the_pixel_loss(structure):
    around = Neighbourhood(*structure)
    point = np.random.default_rng(1).normal(size=around.size)
    counted, direct = PatternLoss.of(grains(), around)(point), PixelLoss(grains(), around)(point)
    for ours, expected in zip(counted, direct, strict=True):
        assert ours == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("tied", [True, False])
def test_closed_form_is_the_fixed_point_of_proposition_2(tied):
    model = Autologistic(2, tied, "periodic", penalty=0.11, solver="closed_form")
    x, y = regression(grains(), model)
    x = np.column_stack([np.ones(len(y)), x / (2 if tied else 1)])
    lipschitz, point = 3 * len(y), np.zeros(model.size)
    for _ in range(60):
        moved = (y - 1) @ x / (2 * lipschitz) + point / 2
        point = np.sign(moved) * np.maximum(np.abs(moved) - 0.11 * len(y) / (2 * lipschitz), 0)
    assert model.coefficients(grains()) == pytest.approx(point, abs=1e-12)
    assert (point[1:] < 0).any() and (point == 0).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", [0, 1e-3])
@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("tied", [True, False])
def test_perfectly_predictable_images_stay_finite(order, tied, penalty):
    rows, columns = np.indices((32, 32))
    for image in (rows % 2, (rows + columns) % 2, rows // 4 % 2, columns < 16, rows < 0):
        model = Autologistic(order, tied, penalty=penalty)
        assert np.abs(model.coefficients(image)).max() < 100
        assert optimality_gap(image, model) < 1e-7


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(STRUCTURES),
    st.tuples(st.integers(5, 24), st.integers(5, 24)),
    st.floats(0, 1),
    st.sampled_from([0, 1e-6, 1e-3, 0.1, 10]),
    st.integers(0, 99),
)
def test_any_image_is_solved(structure, shape, fraction, penalty, seed):
    image = np.random.default_rng(seed).random(shape) < fraction
    assert optimality_gap(image, Autologistic(*structure, penalty=penalty)) < 1e-6


@given(st.integers(0, 99))
def test_turning_the_image_turns_the_couplings_and_swapping_phases_keeps_them(seed):
    model, image = Autologistic(order=3, tied=False), grains(seed)
    plain, turned, swapped = (
        model.coupling_map(model.coefficients(x)) for x in (image, np.rot90(image), ~image)
    )
    assert turned == pytest.approx(np.rot90(plain), abs=1e-6, nan_ok=True)
    assert swapped == pytest.approx(plain, abs=1e-5, nan_ok=True)


def test_cross_validation_matches_folds_of_real_pixels():
    image, model = grains(shape=(60, 60)), Autologistic(order=4, tied=False, penalty=0)
    x, y = regression(image, model)
    held_out = np.zeros(len(y))
    for training, test in KFold(5, shuffle=True, random_state=0).split(x):
        peer = LogisticRegression(C=1e12, solver="newton-cholesky").fit(x[training], y[training])
        held_out[test] = peer.predict_proba(x[test])[:, 1]
    in_sample = PatternLoss.of(image, model)(model.coefficients(image))[0]
    best, errors = cross_validate_penalty([image], model, penalties=[0.1, 0.002, 0])
    assert errors[2] - in_sample == pytest.approx(log_loss(y, held_out) - in_sample, rel=0.5)
    assert best == 0.002


def test_cross_validation_drops_the_couplings_of_noise():
    images = np.random.default_rng(0).random((4, 40, 40)) < 0.4
    assert cross_validate_penalty(images, Neighbourhood(order=4))[0] >= 0.01


@pytest.mark.parametrize(
    ("image", "words"), [(np.eye(9) * 255, "only 0 and 1"), (np.eye(2), "at least 3")]
)
def test_unsuitable_arrays_are_refused(image, words):
    with pytest.raises(InputError, match=words):
        Autologistic().coefficients(image)
