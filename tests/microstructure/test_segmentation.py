import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.filters import threshold_otsu

from grainlife.microstructure import Segmenter, info_bar_rows, segmentation
from grainlife.problems import InputError
from grainlife.simulate.dual_phase import micrograph

RNG = np.random.default_rng(0)
TRUTH = ndimage.gaussian_filter(RNG.standard_normal((150, 200)), 4) > 0.02
NOISE = RNG.standard_normal(TRUTH.shape)
Y, X = np.meshgrid(np.linspace(-1, 1, 150), np.linspace(-1, 1, 200), indexing="ij")
CLEAN = 0.35 + 0.25 * TRUTH


def wrong(segmenter, grey, truth=TRUTH):
    return np.mean(segmenter(grey) != truth)


def test_plain_threshold_is_otsus():
    grey = CLEAN + 0.07 * NOISE
    assert wrong(Segmenter(denoise=0, flatten=False), grey, grey > threshold_otsu(grey)) < 0.01


def test_denoising_rescues_a_noisy_image():
    grey = CLEAN + 0.15 * NOISE
    assert wrong(Segmenter(), grey) < 0.05 < 0.15 < wrong(Segmenter(denoise=0), grey)


@pytest.mark.parametrize(
    "lit", [CLEAN * (1 + 0.5 * X), CLEAN * (1 - 0.35 * (X**2 + Y**2)), CLEAN + 0.2 * (X + 0.5 * Y)]
)
def test_uneven_lighting_is_evened_out(lit):
    grey = lit + 0.02 * NOISE
    assert wrong(Segmenter(flatten=False), grey) > 0.1
    assert wrong(Segmenter(), grey) < 0.035
    assert wrong(Segmenter(threshold="local", window=51), grey) < 0.06


@pytest.mark.parametrize("region", [X > 0.2, np.hypot(X, Y) < 0.7])
def test_a_large_phase_is_not_taken_for_shade(region):
    assert wrong(Segmenter(), 0.35 + 0.25 * region + 0.03 * NOISE, region) < 0.005


def test_hot_pixels_do_not_become_the_phase():
    grey = 1000 * (CLEAN + 0.02 * NOISE)
    grey[70, 90] = 65535
    assert wrong(Segmenter(), grey) < 0.02


def test_fixed_threshold_and_dark_phase():
    grey = CLEAN + 0.05 * NOISE
    assert wrong(Segmenter(0.6, denoise=0, phase="dark"), grey, grey <= 0.6) == 0


def test_a_binary_image_is_taken_as_it_is():
    assert wrong(Segmenter(), 7 + 3 * (NOISE > 0), NOISE > 0) == 0


@pytest.mark.parametrize(
    ("grey", "threshold", "words"),
    [
        (0 * NOISE, "otsu", "blank"),
        (0.5 + 0.02 * NOISE, "otsu", "noise and no structure"),
        (0.5 + 0.1 * X + 0.02 * NOISE, "otsu", "noise and no structure"),
        (0.5 + 0.02 * NOISE, "local", "noise and no structure"),
        (CLEAN + 0.02 * NOISE, 0.9, "every pixel is below"),
    ],
)
def test_a_single_phase_is_refused(grey, threshold, words):
    with pytest.raises(InputError, match=words):
        Segmenter(threshold)(grey)


@pytest.mark.parametrize("background", [0.0, 0.2, 1.0])
def test_a_bar_is_found_at_either_end(background):
    bar = np.full((20, 200), background)
    bar[5:15, 10:150:3] = 0.9 - 0.8 * background
    page = np.vstack([CLEAN + 0.03 * NOISE, bar])
    assert info_bar_rows(page) == (0, 20)
    assert info_bar_rows(page[::-1]) == (20, 0)


def test_structure_is_not_taken_for_a_bar():
    saturated = np.where(Y - 0.15 * np.sin(5 * X) > 0.7, 0, CLEAN + 0.03 * NOISE)
    noiseless_bands = ndimage.gaussian_filter(1.0 * (np.sin(12 * Y) > 0), 1)
    steels = [micrograph(np.random.default_rng(k), banding=1, size=96) / 255 for k in range(5)]
    for grey in (saturated, noiseless_bands, *steels):
        assert info_bar_rows(grey) == (0, 0)


def spots(count, radius):
    rng, (y, x) = np.random.default_rng(1), np.indices(TRUTH.shape)
    centres = zip(rng.integers(0, 150, count), rng.integers(0, 200, count), strict=True)
    return np.any([np.hypot(y - row, x - column) < radius for row, column in centres], axis=0)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("specks", [spots(1, 18), spots(25, 4)], ids=["one", "many"])
def test_specks_and_pores_do_not_move_the_threshold(specks, level):
    faint = 0.5 + 0.08 * TRUTH + 0.02 * NOISE
    grey, rest = np.where(specks, level, faint), ~ndimage.binary_dilation(specks, iterations=2)
    assert np.mean((Segmenter(ignore_specks=False)(grey) != TRUTH)[rest]) > 0.25
    assert np.mean((Segmenter()(grey) != Segmenter()(faint))[rest]) < 0.01


@pytest.mark.parametrize("level", [0.05, 0.9])
@pytest.mark.parametrize("particles", [spots(2, 12), spots(25, 4)], ids=["few", "many"])
def test_a_rare_phase_in_a_plain_matrix_is_no_speck(particles, level):
    grey = np.where(particles, level, 0.5 + 0.03 * X) + 0.02 * NOISE
    assert wrong(Segmenter(phase="bright" if level > 0.5 else "dark"), grey, particles) < 0.01


def test_many_particles_on_the_side_asked_for_are_the_phase_in_a_mottled_matrix():
    mottle, particles = ndimage.gaussian_filter(NOISE, 4), spots(25, 4)
    grey = np.where(particles, 0.85, 0.4 + 0.3 * mottle) + 0.01 * NOISE
    assert wrong(Segmenter(), grey, particles) < 0.01


def test_without_specks_nothing_changes():
    for grey in (CLEAN + 0.07 * NOISE, micrograph(np.random.default_rng(0), size=96)):
        assert np.array_equal(Segmenter()(grey), Segmenter(ignore_specks=False)(grey))


def test_a_real_dark_particle(real_data):
    grey = np.array(Image.open(real_data / "phase_masks/nasa_super/images/spot7_180d_3.png"))
    assert Segmenter()(grey).mean() == pytest.approx(0.52, abs=0.015)


def test_a_large_picture_is_searched_for_specks_too(monkeypatch):
    monkeypatch.setattr(segmentation, "_SEARCHED_PIXELS", 10_000)
    pore = spots(1, 18)
    grey = np.where(pore, 0, 0.5 + 0.08 * TRUTH + 0.02 * NOISE)[:149]
    assert wrong(Segmenter(), grey, (TRUTH & ~pore)[:149]) < 0.04
