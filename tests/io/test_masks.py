import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from grainlife.io.images.legend import Legend
from grainlife.io.images.masks import inspect_mask, read_mask
from grainlife.problems import InputError

FIELD = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(60, 80)), 5)
CLASSES = np.digitize(FIELD, np.quantile(FIELD, [0.5, 0.8])).astype(np.uint8)
COLOURS = np.array([[0, 0, 0], [255, 0, 0], [0, 255, 0]], dtype=np.uint8)


def with_palette(indices, colours):
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(colours.ravel().tolist())
    return image


def as_ilastik(path, values=CLASSES[..., None]):
    with h5py.File(path, "w") as file:
        file["exported_data"] = values


def numbers(*paths, unlabelled=None):
    """Each mask's class numbers under their common legend, with -1 for no label."""
    masks = [read_mask(inspect_mask(path)) for path in paths]
    legend = Legend.of([mask.labels for mask in masks], unlabelled)
    return [np.append(legend.numbers, -1)[legend.classes(mask, unlabelled)] for mask in masks]


SAVED = {
    "numbers.png": Image.fromarray(CLASSES).save,
    "deep.png": Image.fromarray(CLASSES.astype(np.uint16)).save,
    "grey_as_rgb.png": Image.fromarray(CLASSES).convert("RGB").save,
    "palette.png": with_palette(CLASSES, COLOURS[::-1]).save,
    "palette.tif": with_palette(CLASSES, COLOURS[::-1]).save,
    "colour.png": Image.fromarray(COLOURS[CLASSES]).save,
    "colour.bmp": Image.fromarray(COLOURS[CLASSES]).save,
    "opaque.png": Image.fromarray(COLOURS[CLASSES]).convert("RGBA").save,
    "colour.tif": lambda path: tifffile.imwrite(path, COLOURS[CLASSES].astype(np.uint16) * 257),
    "napari.tif": lambda path: tifffile.imwrite(path, CLASSES.astype(np.int64), compression="zlib"),
    "napari.npy": lambda path: np.save(path, CLASSES.astype(np.int32)),
    "imagej_float.tif": lambda path: tifffile.imwrite(path, CLASSES.astype("f4"), imagej=True),
    "imagej_lut.tif": lambda path: tifffile.imwrite(path, CLASSES, photometric="miniswhite"),
    "ilastik.h5": as_ilastik,
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_classes(tmp_path, name):
    SAVED[name](tmp_path / name)
    assert np.array_equal(numbers(tmp_path / name)[0], CLASSES)


def test_a_colour_has_one_number_in_every_mask(tmp_path):
    paths = [tmp_path / f"{name}.png" for name in "abc"]
    with_palette(CLASSES, COLOURS).save(paths[0])
    with_palette(2 - CLASSES, COLOURS[::-1]).save(paths[1])  # the editor reordered the palette
    Image.fromarray(COLOURS[2 * (CLASSES == 2)]).save(paths[2])  # and this one has no red
    first, reordered, partial = numbers(*paths)
    assert np.array_equal(first, CLASSES) and np.array_equal(reordered, CLASSES)
    assert np.array_equal(partial, 2 * (CLASSES == 2))


def test_white_is_one_class_whether_stored_as_1_or_255(tmp_path):
    Image.fromarray(CLASSES > 0).save(tmp_path / "a.png")
    Image.fromarray(np.uint8(255) * (CLASSES > 0)).save(tmp_path / "b.png")
    for found in numbers(tmp_path / "a.png", tmp_path / "b.png"):
        assert np.array_equal(found, CLASSES > 0)


@pytest.mark.parametrize("picture", [COLOURS[CLASSES], np.uint8(255) * (CLASSES > 0)])
def test_jpeg_ripples_and_soft_edges_go_to_the_nearest_class(tmp_path, picture):
    big = Image.fromarray(picture).resize((320, 240), Image.NEAREST)
    big.save(tmp_path / "clean.png")
    big.save(tmp_path / "a.jpg", quality=90)
    Image.fromarray(picture).resize((320, 240), Image.BILINEAR).save(tmp_path / "soft.png")
    clean, *others = numbers(*(tmp_path / name for name in ("clean.png", "a.jpg", "soft.png")))
    assert all(np.mean(other != clean) < 0.02 for other in others)


@pytest.mark.parametrize(
    ("background", "unlabelled"),
    [([0, 0, 0, 0], None), ([255] * 4, 255), ([0, 0, 0, 255], 0), ([0, 0, 255, 255], "#0000FF")],
)
def test_thin_scribbles_on_any_background(tmp_path, background, unlabelled):
    layer = np.full((30, 40, 4), background, dtype=np.uint8)
    layer[5, 3:30], layer[20, 3:20] = [255, 0, 0, 255], [0, 255, 0, 255]
    Image.fromarray(layer).save(tmp_path / "a.png")
    (found,) = numbers(tmp_path / "a.png", unlabelled=unlabelled)
    assert np.sum(found >= 0) == 27 + 17 and 0 <= found[5, 10] < found[20, 10]


@pytest.mark.parametrize(
    ("name", "save", "words"),
    [
        ("one.png", Image.new("L", (20, 20), 3).save, "only class 3"),
        ("clear.png", Image.new("RGBA", (20, 20)).save, "wholly transparent"),
        ("photo.png", Image.fromarray(np.uint8(128 + 600 * FIELD)).save, "different values"),
        (
            "each.npy",
            lambda path: np.save(path, np.arange(4800).reshape(60, 80) // 160),
            "particle",
        ),
        ("chance.tif", lambda path: tifffile.imwrite(path, FIELD), "probabilities"),
        ("chance.h5", lambda path: as_ilastik(path, np.ones((9, 9, 2))), "not Probabilities"),
        ("object.npy", lambda path: np.save(path, np.array([{}])), "cannot be read"),
        ("minus.npy", lambda path: np.save(path, CLASSES.astype(int) - 1), "images.unlabelled"),
        ("outline.roi", lambda path: path.write_bytes(b"Iout"), "Create Mask"),
    ],
)
def test_what_is_no_mask_is_refused(tmp_path, name, save, words):
    save(tmp_path / name)
    with pytest.raises(InputError, match=words):
        numbers(tmp_path / name)


def test_numbers_and_colours_are_not_mixed(tmp_path):
    for name in ("numbers.png", "colour.png"):
        SAVED[name](tmp_path / name)
    with pytest.raises(InputError, match="Some masks hold colours"):
        numbers(tmp_path / "numbers.png", tmp_path / "colour.png")
