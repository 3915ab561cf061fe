import struct
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from grainlife.io.images.files import image_paths, inspect_image, read_page
from grainlife.problems import InputError

GREY = np.random.default_rng(0).integers(0, 256, (20, 30), dtype=np.uint8)
DEEP, RGB = GREY.astype(np.uint16) * 257, np.dstack([GREY] * 3)
BACKWARDS = np.arange(255, -1, -1, dtype=np.uint16)


def read(path, page=0):
    return read_page(inspect_image(path), page).grey


def palette_image():
    image = Image.fromarray(255 - GREY)
    image.putpalette(np.repeat(BACKWARDS, 3).tolist())
    return image


SAVED = {
    "grey.png": Image.fromarray(GREY).save,
    "deep.png": Image.fromarray(DEEP).save,
    "rgb.bmp": Image.fromarray(RGB).save,
    "rgba.png": Image.fromarray(RGB).convert("RGBA").save,
    "grey_alpha.png": Image.fromarray(GREY).convert("LA").save,
    "palette.png": palette_image().save,
    "palette.gif": palette_image().save,
    "margin.png": Image.fromarray(
        np.pad(np.dstack([RGB, GREY | 255]), [(3, 4), (5, 0), (0, 0)])
    ).save,
    "cmyk.tif": Image.fromarray(RGB).convert("CMYK").save,
    "misnamed.jpg": lambda path: tifffile.imwrite(path, GREY),
    "deep.tif": lambda path: tifffile.imwrite(path, DEEP, compression="lzw", byteorder=">"),
    "deep_rgb.tif": lambda path: tifffile.imwrite(path, np.dstack([DEEP] * 3), tile=(16, 16)),
    "planar.tif": lambda path: tifffile.imwrite(
        path, np.array([GREY] * 3), photometric="rgb", planarconfig="separate"
    ),
    "inverted.tif": lambda path: tifffile.imwrite(path, 255 - GREY, photometric="miniswhite"),
    "palette.tif": lambda path: tifffile.imwrite(path, 255 - GREY, colormap=[BACKWARDS * 257] * 3),
    "pillow_palette.tif": palette_image().save,
    "float.tif": lambda path: tifffile.imwrite(path, GREY / 255, bigtiff=True),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_picture(tmp_path, name):
    SAVED[name](tmp_path / name)
    assert np.array_equal(read(tmp_path / name), GREY / np.float32(255))


@pytest.mark.parametrize("name", ["bits.png", "bits.tif"])
def test_one_bit_files(tmp_path, name):
    Image.fromarray(GREY > 99).save(tmp_path / name)
    assert np.array_equal(read(tmp_path / name), GREY > 99)


def test_colour_becomes_luminance(tmp_path):
    image = Image.fromarray(np.dstack([GREY, GREY[::-1], GREY[:, ::-1]]))
    image.save(tmp_path / "a.png")
    assert 255 * read(tmp_path / "a.png") == pytest.approx(np.array(image.convert("L")), abs=0.51)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_tiff_orientation_is_applied_as_exif_is(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(read(tmp_path / "a.tif"), read(tmp_path / "a.png"))
    if orientation == 6:
        assert np.array_equal(read(tmp_path / "a.png"), np.rot90(GREY, -1) / np.float32(255))


def test_thumbnails_are_not_pages(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for page in (GREY[::2, ::2], GREY, GREY[::-1]):
            tiff.write(page, metadata=None)
    assert inspect_image(tmp_path / "a.tif").pages == 2
    assert np.array_equal(read(tmp_path / "a.tif", 1), read(tmp_path / "a.tif", 0)[::-1])


FEI = "[Scan]\r\nPixelWidth=2.5e-7\r\n[Image]\r\nResolutionX=30\r\nResolutionY=16\r\n"


@pytest.mark.parametrize(
    ("options", "size", "bar"),
    [
        ({"imagej": True, "resolution": (4, 4), "metadata": {"unit": "um"}}, 0.25, None),
        ({"ome": True, "metadata": {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm"}}, 0.25, None),
        ({"resolution": (40_000, 40_000), "resolutionunit": "centimeter"}, 0.25, None),
        ({"resolution": (300, 300), "resolutionunit": "inch"}, None, None),
        ({"extratags": [(34682, "s", 0, FEI)]}, 0.25, 4),
        ({"extratags": [(34682, "s", 0, FEI.replace("=30", "=60"))]}, None, None),
    ],
)
def test_tags(tmp_path, options, size, bar):
    tifffile.imwrite(tmp_path / "a.tif", GREY, **options)
    found = inspect_image(tmp_path / "a.tif")
    assert (found.pixel_size, found.bar_rows) == (pytest.approx(size), bar)


@pytest.mark.parametrize("side", [9_500, 60_000])
def test_too_many_pixels_are_refused_from_the_header(tmp_path, side):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    png = bytearray((tmp_path / "a.png").read_bytes())
    png[16:24] = struct.pack(">II", side, side)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "a.png").write_bytes(png)
    tifffile.imwrite(tmp_path / "a.tif", GREY, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(side)
    for name in ("a.png", "a.tif"):
        with pytest.raises(InputError, match="limit of 80 million pixels"):
            inspect_image(tmp_path / name)


@given(name=st.sampled_from(["grey.png", "deep.tif", "rgb.bmp"]), share=st.floats(0, 0.9))
def test_a_cut_off_file_is_named(tmp_path_factory, name, share):
    path = tmp_path_factory.mktemp("cut") / name
    SAVED[name](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        read(path)


def test_a_folder_is_listed_in_natural_order_without_hidden_files(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("a10.PNG", "a2.tif", "._a2.tif", "notes.txt", "sub/b.jpg"):
        (tmp_path / name).touch()
    assert [path.name for path in image_paths(tmp_path)] == ["a2.tif", "a10.PNG", "b.jpg"]
