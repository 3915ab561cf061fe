import math

import numpy as np
import pytest

from grainlife.microstructure.stereology import stereology


def discs(diameters, side=600, pitch=60):
    """A disc in each cell of a grid that is shifted, so that the edges cut some."""
    y, x = np.indices((side, side)) + 17.3
    diameter = np.take(diameters, (y // pitch + x // pitch).astype(int), mode="wrap")
    return np.hypot(y % pitch - pitch / 2, x % pitch - pitch / 2) < diameter / 2


def test_discs_of_known_size():
    found = stereology(discs([40]), pixel_size=0.25)
    fraction = math.pi * 20**2 / 60**2
    assert found.particle_diameter_um == pytest.approx(10, rel=0.01)
    assert found.intercept_um == pytest.approx(math.pi / 4 * 10, rel=0.02)
    assert found.free_path_um == pytest.approx(math.pi / 4 * 10 * (1 / fraction - 1), rel=0.02)
    assert found.particles_per_mm2 == pytest.approx(1e6 / 15**2, rel=0.08)
    assert found.banding < 0.01


def test_the_edges_do_not_favour_small_particles():
    rng, means = np.random.default_rng(0), []
    field = discs([12, 50], side=900)
    for top, left in rng.integers(0, 120, (60, 2)):
        means.append(stereology(field[top : top + 200, left : left + 200], 1))
    assert np.mean([x.particle_diameter_um for x in means]) == pytest.approx(31, rel=0.03)
    assert np.mean([x.particles_per_mm2 for x in means]) == pytest.approx(1e6 / 3600, rel=0.05)
    assert means[0].particle_diameter_90_um == pytest.approx(50, rel=0.02)


def test_stripes_of_known_size():
    stripes = (np.indices((600, 500))[0] + 3) % 30 < 8
    found, turned = stereology(stripes, 0.5), stereology(stripes.T, 0.5)
    assert found.intercept_columns_um == turned.intercept_rows_um == pytest.approx(4, rel=0.01)
    assert found.band_spacing_um == turned.band_spacing_um == pytest.approx(15, rel=0.01)
    assert found.banding == turned.banding == 1
    # Over all directions, lines pass through stripes pi / 2 times as far; four give 5% more.
    assert found.intercept_um == pytest.approx(4 * math.pi / 2, rel=0.06)


def test_banding_of_ellipses():
    y, x = np.indices((400, 900))
    ellipses = np.hypot((y % 40 - 19.5) / 10, (x % 90 - 44.5) / 30) < 1
    assert stereology(ellipses, 1).banding == pytest.approx((3 - 1) / (3 + 0.571), abs=0.01)


def test_ignored_pixels_are_no_boundary():
    phases, valid = discs([40]), np.indices((600, 600))[1] < 300
    found, half = stereology(phases, 1, valid), stereology(phases[:, :300], 1)
    assert found.intercept_um == pytest.approx(half.intercept_um)
    assert found.particle_diameter_um == pytest.approx(40, rel=0.01)


def test_an_absent_phase_has_no_size():
    found = stereology(np.zeros((20, 20)), 1)
    assert (found.intercept_um, found.particle_diameter_um, found.particles_per_mm2) == (0, 0, 0)
