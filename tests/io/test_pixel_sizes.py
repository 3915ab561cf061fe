import struct

import numpy as np
import pytest
import tifffile
from PIL import Image

from grainlife.io.images.files import inspect_image, read_page
from grainlife.io.images.rows import Source
from grainlife.pipeline.images.micrograph import Micrograph
from grainlife.problems import InputError

GREY = np.random.default_rng(0).integers(0, 256, (20, 30), dtype=np.uint8)
HITACHI = "[SemImageFile]\r\nInstructName=S-4800\r\nDataSize=30x20\r\nPixelSize=250.0\r\n"
JEOL = "$CM_FORMAT JEOL/SEM\n$CM_FULL_SIZE 30 16\n$$SM_MICRON_BAR 20\n$$SM_MICRON_MARKER 5um\n"
TESCAN = "[MAIN]\nImageStripSize=4\nPixelSizeX=2.5e-07\nPixelSizeY=2.5e-07\n"


def write_ome(path, *images):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for picture, metadata in images:
            tiff.write(picture, metadata=metadata)


def test_each_image_of_an_ome_file_has_its_own_size_and_unit(tmp_path):
    path = tmp_path / "a.ome.tif"
    main, overview = (GREY, {"PhysicalSizeX": 0.25}), (GREY[:4, :6], {"PhysicalSizeX": 2.0})
    in_nm = GREY, {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm"}
    for images in ((main, overview), (overview, main), (in_nm, main), (main, in_nm)):
        write_ome(path, *images)
        assert Micrograph.of(Source(path)).pixel_size == pytest.approx(0.25)


def test_pages_of_different_scales_are_not_averaged(tmp_path):
    path = tmp_path / "a.ome.tif"
    write_ome(path, (GREY, {"PhysicalSizeX": 0.25}), (GREY, {"PhysicalSizeX": 1.0}))
    with pytest.raises(InputError, match="different pixel sizes.*images.page"):
        Micrograph.of(Source(path))
    assert Micrograph.of(Source(path), page=2).pixel_size == 1


@pytest.mark.parametrize(
    ("unit", "resolution", "per"), [("um", 40_000, 3), ("um", 4, 1), ("\\u00C5", 0.0004, 1)]
)
def test_imagej_units(tmp_path, unit, resolution, per):
    tags = {"resolution": (resolution,) * 2, "resolutionunit": per, "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", GREY, description=f"ImageJ=1.53t\nunit={unit}", **tags)
    assert inspect_image(tmp_path / "a.tif").pixel_size == pytest.approx(0.25)


def test_tescan_s_tag(tmp_path):
    tag = b"\xcf\x1a\0\0\xff\xd9\x02" + TESCAN.encode()
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(50431, 7, len(tag), tag)])
    found = inspect_image(tmp_path / "a.tif")
    assert (found.pixel_size, found.bar_rows) == (pytest.approx(0.25), 4)


def test_olympus_s_preview_is_left_out_and_the_next_page_gives_the_size(tmp_path):
    path, deep = tmp_path / "a.tif", GREY.astype(np.uint16) * 257
    header = struct.pack("<4s6xhhhhh6x32sh", b"SIS0", 0, 12, 1, 0, 120, b"", 1)
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(np.dstack([255 - GREY] * 3), metadata=None)
        tiff.write(deep, metadata=None, extratags=[(33560, 7, 68, header + bytes(8))])
    # The tag points to a record elsewhere in the file: an exponent, then sizes.
    raw = path.read_bytes()
    record = struct.pack("<10xhdd8xd2x34s32s", -9, 250.0, 250.0, 1000.0, b"", b"")
    pointer = struct.pack("<hhI", 1, 1, len(raw))
    path.write_bytes(raw.replace(header + bytes(8), header + pointer) + record)
    found = inspect_image(path)
    assert (found.pages, found.pixel_size) == (1, pytest.approx(0.25))
    assert np.array_equal(read_page(found).grey, GREY / np.float32(255))


def test_a_marked_preview_of_full_size_is_left_out(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(255 - GREY, metadata=None, subfiletype=1)
        tiff.write(GREY, metadata=None)
    assert inspect_image(tmp_path / "a.tif").tiff_pages == (1,)


@pytest.mark.parametrize("suffix", ["tif", "bmp"])
@pytest.mark.parametrize(
    ("name", "content", "size", "bar"),
    [
        ("a.txt", HITACHI.encode(), 0.25, None),
        ("a.txt", HITACHI.encode("utf-16"), 0.25, None),
        ("a.txt", HITACHI.replace("250.0", "250,5").encode("utf-16-le"), 0.2505, None),
        ("a.txt", HITACHI.replace("30x20", "60x40").encode(), None, None),
        ("a.TXT", JEOL.encode(), 0.25, 4),
        ("a.txt", JEOL.replace("5um", "5µm").encode("cp1252"), 0.25, 4),
        ("a.txt", JEOL.replace("5um", "500nm").encode(), 0.025, 4),
        ("a.txt", JEOL.replace("BAR 20", "BAR 0").encode(), None, None),
        ("a-{}.hdr", TESCAN.encode(), 0.25, 4),
        ("a.txt", b"Etched for 5 s. PixelSize=3", None, None),
    ],
)
def test_text_files_beside_an_image(tmp_path, suffix, name, content, size, bar):
    Image.fromarray(GREY).save(tmp_path / f"a.{suffix}")
    (tmp_path / name.format(suffix)).write_bytes(content)
    found = inspect_image(tmp_path / f"a.{suffix}")
    assert (found.pixel_size, found.bar_rows) == (pytest.approx(size), bar)


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_a_turned_cmyk_file_is_upright(tmp_path, compression):
    inks = np.array(Image.fromarray(GREY).convert("RGB").convert("CMYK"))
    options = {"photometric": "separated", "extratags": [(274, "H", 1, 6)]}
    tifffile.imwrite(tmp_path / "a.tif", inks, compression=compression, **options)
    found = read_page(inspect_image(tmp_path / "a.tif")).grey
    assert np.array_equal(found, np.rot90(GREY, -1) / np.float32(255))


@pytest.mark.parametrize(
    ("name", "micrometres"),
    [("uhcs_info_bar.tif", 5), ("zeiss_palette_info_bar.tif", 0.2), ("fei_16bit_blank.tif", 500)],
)
def test_real_scale_bars_agree_with_the_tags(real_data, name, micrometres):
    path = real_data / "lab_files" / name
    measured = Micrograph.of(Source(path, scale_bar=micrometres))
    assert measured.pixel_size == pytest.approx(inspect_image(path).pixel_size, rel=0.03)
