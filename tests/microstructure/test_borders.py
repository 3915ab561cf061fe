import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage

from grainlife.microstructure.borders import border_margins
from grainlife.microstructure.scale_bar import scale_bar_pixels
from grainlife.problems import InputError
from grainlife.simulate.dual_phase import micrograph
from grainlife.simulate.etched import etched_steel

PICTURE = etched_steel(np.random.default_rng(0), 200)[0] / np.float32(255)


@given(st.lists(st.integers(0, 25), min_size=4, max_size=4), st.sampled_from([0, 1, 0.05]))
def test_a_frame_is_cut_from_any_side(margins, level):
    framed = np.pad(PICTURE, [margins[:2], margins[2:]], constant_values=level)
    assert border_margins(framed) == tuple(margins)


def test_a_black_line_inside_a_white_margin():
    assert border_margins(np.pad(np.pad(PICTURE, 2), 9, constant_values=1)) == (11,) * 4


def test_structure_is_no_frame():
    rng = np.random.default_rng(0)
    y, x = np.indices((120, 120))
    discs = ndimage.gaussian_filter(1.0 * (np.hypot(y % 60 - 30, x % 60 - 30) < 15), 1)
    layer = 0.3 + 0.4 * (y < 15) + 0.03 * rng.normal(size=y.shape)
    steels = [micrograph(rng, banding=1, size=96) / 255 for _ in range(5)]
    for grey in (discs, layer, ndimage.gaussian_filter(1.0 * (y % 30 < 9), 1), *steels):
        assert border_margins(grey) == (0, 0, 0, 0)


def test_a_shrunken_bar_whose_lettering_reaches_its_edge():
    page = Image.fromarray(np.pad(np.uint8(255 * PICTURE), [(0, 24), (0, 0)]))
    ImageDraw.Draw(page).rectangle((90, 200, 134, 206), fill=255)
    small = np.array(page.resize((150, 168), Image.LANCZOS)) / 255
    assert 18 <= border_margins(small)[1] <= 20
    assert border_margins(small.T)[3] == border_margins(small)[1]


@pytest.mark.parametrize("ink", [0, 255])
@pytest.mark.parametrize("style", ["solid", "ticks", "split"])
def test_a_scale_bar_is_measured_among_lettering(ink, style):
    page = Image.fromarray(
        np.pad(np.uint8(255 * PICTURE), [(0, 30), (0, 0)], constant_values=255 - ink)
    )
    draw = ImageDraw.Draw(page)
    draw.text((4, 216), "ETD 20.0 kV --- 5 um", fill=ink)
    if style == "solid":
        draw.rectangle((100, 206, 179, 210), fill=ink)
    else:
        for x in (100, 180):
            draw.rectangle((x, 203, x + 1, 213), fill=ink)
        draw.line((100, 208, 180, 208), fill=ink)
    if style == "split":
        draw.rectangle((130, 203, 151, 213), fill=255 - ink)
    assert scale_bar_pixels(np.array(page) / 255, (0, 30, 0, 0)) == 80


def test_a_scale_bar_over_the_picture():
    grey = PICTURE.copy()
    with pytest.raises(InputError, match="No scale bar"):
        scale_bar_pixels(grey)
    grey[170:195, 100:190] = 1
    grey[185:189, 110:174] = 0  # the white box is wider, and is not the bar
    assert scale_bar_pixels(grey) == 64
