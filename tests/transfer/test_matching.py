import numpy as np
import pandas as pd
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

from grainlife.covariates.roles import Block, Roles
from grainlife.nn.autoencoder import TwoLevelAutoencoder, order_kept
from grainlife.nn.running import train
from grainlife.survival import CoxLinear, Lives, Training
from grainlife.transfer import SourceRows, Transfer, mmd_squared, mmd_test
from grainlife.transfer.alignment import apply_layers, coral

SQUARED_WIDTHS = np.array([0.25, 0.5, 1, 2, 4])


def mmd(source, target, estimator="quadratic"):
    return float(mmd_squared(torch.from_numpy(source), torch.from_numpy(target), estimator))


def test_the_quadratic_estimator_is_the_mean_over_pairs():
    source, target = np.split(np.random.default_rng(0).standard_normal((19, 3)), [7])

    def kernel(a, b):
        values = np.exp(-cdist(a, b, "sqeuclidean")[..., None] / (6 * SQUARED_WIDTHS)).mean(-1)
        return values[~np.eye(len(a), dtype=bool)].mean() if a is b else values.mean()

    wanted = kernel(source, source) + kernel(target, target) - 2 * kernel(source, target)
    assert mmd(source, target) == pytest.approx(wanted)


@pytest.mark.parametrize(("estimator", "rows"), [("quadratic", 1500), ("linear", 100_000)])
def test_both_estimators_find_the_closed_form_for_shifted_normals(estimator, rows):
    source, target = np.random.default_rng(0).standard_normal((2, rows, 1))
    widths = SQUARED_WIDTHS + 2
    wanted = np.mean(2 * np.sqrt(SQUARED_WIDTHS / widths) * (1 - np.exp(-(1.5**2) / (2 * widths))))
    assert mmd(source, target + 1.5, estimator) == pytest.approx(wanted, rel=0.1)


def test_the_permutation_test_holds_its_level_and_has_power():
    rng = np.random.default_rng(0)

    def rejections(shift):
        pairs = (np.split(rng.standard_normal((40, 3)), [30]) for _ in range(200))
        return np.mean([mmd_test(a, b + shift, permutations=199)[1] <= 0.05 for a, b in pairs])

    assert 0.015 < rejections(0) < 0.095 and rejections(1) > 0.9


def test_coral_gives_the_target_the_source_s_covariance():
    rng = np.random.default_rng(0)
    source, target = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 3000) for r in (0.7, -0.3))
    mapped = target @ coral(source, target)
    np.testing.assert_allclose(np.cov(mapped.T), np.cov(source.T), atol=0.03)
    assert order_kept(target, mapped) > 0.7


def trained(source, target, epochs=100, **options):
    module = TwoLevelAutoencoder(source, target, **options)
    train(module, Training(), epochs=epochs, log_every=5)
    return module, [apply_layers(*pair) for pair in zip(module.kept, (source, target), strict=True)]


@pytest.mark.parametrize("estimator", ["quadratic", "linear"])
def test_a_mirror_image_is_matched_by_bending_and_never_by_mirroring(estimator):
    """Swapping weak and strong specimens would match these two grades perfectly."""
    source = np.random.default_rng(0).exponential(size=(150, 1)) - 1
    _, (ours, theirs) = trained(source, -source, weight=30, estimator=estimator)
    assert mmd(ours / ours.std(), theirs / ours.std()) < 0.8 * mmd(source, -source)
    assert spearmanr(-source, theirs)[0] > 0.9 and theirs.std() > 0.5


def test_training_stops_before_a_heavy_weight_scrambles_or_collapses():
    rng = np.random.default_rng(0)
    source, target = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 90) for r in (0.95, -0.95))
    module, outputs = trained(source, target, epochs=400, weight=1e4)
    assert module.stopped_by and module.epoch < 400
    for before, after in zip((source, target), outputs, strict=True):
        assert order_kept(before, after) >= 0.9
        assert (after.std(axis=0) >= 0.5 * before.std(axis=0)).all()


def test_the_order_of_whole_specimens_is_guarded_too():
    rng = np.random.default_rng(0)
    source, target = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 90) for r in (0, 0.999))

    def weakness(z):
        return z[:, 0] - z[:, 1]

    kept = [
        spearmanr(weakness(target), weakness(trained(source, target, weakness=guard)[1][1]))[0]
        for guard in (None, weakness)
    ]
    assert kept[0] < 0.9 <= kept[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("strategy", ["coral", "mmd"])
def test_a_wide_block_is_aligned_by_its_components(strategy):
    """The new grade's camera shifts 1,500 features along the direction that predicts life."""
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((2, 1500))

    def grade(rows, offset):
        hidden = rng.standard_normal((rows, 2))
        wide = (hidden + [offset, 0]) @ mixing + 0.3 * rng.standard_normal((rows, 1500))
        return pd.DataFrame(wide).add_prefix("f"), 1.5 * hidden[:, 0]

    (frame, risk), (new, truth) = grade(150, 0), grade(40, 3)
    lives, roles = Lives(rng.exponential(np.exp(-risk))), Roles(blocks={"f": Block([*frame], 3)})
    estimator = CoxLinear(draws=0)
    model = estimator.fit(frame, lives, roles=roles)
    source = SourceRows.of(estimator, frame, lives, image_columns=[*frame], roles=roles)
    adapted = Transfer(strategy=strategy, epochs=20, draws=40).fit(model, new, source=source).model
    assert (
        np.abs(adapted.risk(new) - truth).mean() < 0.6 < 3 < np.abs(model.risk(new) - truth).mean()
    )
    assert abs(adapted.risk(adapted.typical())[0]) < 0.3
