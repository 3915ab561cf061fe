import numpy as np
import pytest
from scipy import ndimage
from skimage.feature import graycomatrix, graycoprops

from grainlife.microstructure import cooccurrence, two_point_correlation, two_point_probability
from grainlife.microstructure.clustering import k_means
from grainlife.problems import InputError


def test_two_point_statistics_of_markov_rows_decay_geometrically():
    flips = np.random.default_rng(0).random((400, 500)) < 0.1
    image = np.cumsum(flips, axis=1) % 2
    decay = 0.8 ** np.array([0, 1, 5])
    expected = np.array([decay, [1, 0, 0]])
    assert two_point_correlation(image, [0, 1, 5]) == pytest.approx(expected, abs=0.02)
    assert two_point_probability(image, [0, 1, 5]) == pytest.approx((1 + expected) / 4, abs=0.02)


def test_cooccurrence_agrees_with_scikit_image_and_ignores_exposure():
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((60, 70)), 1.5)
    levels = np.clip(np.round(3.5 + 2 * smooth / smooth.std()), 0, 7).astype(np.uint8)
    matrices = graycomatrix(levels, [1], np.arange(4) * np.pi / 4, 8, symmetric=True, normed=True)
    mean = matrices.mean(axis=3, keepdims=True)
    expected = [graycoprops(mean, name).item() for name in ("contrast", "homogeneity", "ASM")]
    expected.append(-np.sum(mean[mean > 0] * np.log(mean[mean > 0])))
    assert cooccurrence(0.2 + 0.05 * levels, [1])[0] == pytest.approx(expected)


def test_a_distance_beyond_the_image_is_refused():
    with pytest.raises(InputError, match="too small for a distance of 9"):
        two_point_correlation(np.eye(9), [9])


def test_k_means_gives_a_small_feature_the_weight_of_a_large_one():
    rng, side = np.random.default_rng(0), np.repeat([0, 1], 30)
    features = np.column_stack([1e-3 * side, 1e-3 * side, rng.normal(size=60)])
    assert np.array_equal(k_means(features, 2)[0], side + 1)
