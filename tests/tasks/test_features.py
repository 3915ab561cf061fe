import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image

from grainlife.cli.config import EXAMPLES
from grainlife.microstructure import Autologistic

STEELS = EXAMPLES / "micrographs"


def test_a_binary_file_gives_the_coefficients_of_its_settings(command, tmp_path):
    phases = np.array(Image.open(STEELS / "banded_1.png")) > 128
    Image.fromarray(phases).save(tmp_path / "stål, 1.png")
    keys = {"order": 3, "tied": False, "boundary": "periodic", "penalty": 0.01}
    words = [f"features.{key}={value}" for key, value in keys.items()]
    run = command("task=features", f"data.images={tmp_path}", "features=autologistic", *words)
    model, frame = Autologistic(**keys), run.csv("features.csv")
    assert list(frame) == ["image", "phase_fraction", *model.names]
    assert frame.iloc[0].tolist() == ["stål, 1.png", phases.mean(), *model.coefficients(phases)]
    assert run.report.count("data:image/png") == 2 and (run.out / "tensorboard").is_dir()


def test_bad_images_are_named_and_do_not_touch_the_good_ones(command, tmp_path):
    folder = tmp_path / "images"
    folder.mkdir()
    good = np.array(Image.open(STEELS / "even_1.png"))
    for name, picture, per_cm in (("good.tif", good, 40_000), ("blank.tif", 0 * good, 2_500)):
        tifffile.imwrite(folder / name, picture, resolution=(per_cm,) * 2, resolutionunit=3)
    (folder / "broken.png").write_bytes((STEELS / "even_2.png").read_bytes()[:900])
    run = command("task=features", f"data.images={folder}")
    assert run.csv("features.csv")["image"].tolist() == ["good.tif"]
    assert "blank.tif: The image is blank" in run.printed and "broken.png cannot" in run.printed
    assert run.metrics["pixel_size"] == 0.25 and len(run.metrics["left_out"]) == 2


def test_masks_are_matched_by_name(command, refusal, tmp_path):
    folder = tmp_path / "images"
    (folder / "masks").mkdir(parents=True)
    shutil.copy(STEELS / "even_1.png", folder)
    Image.fromarray(np.indices((160, 160))[1] < 40).save(folder / "masks" / "even_1.tif")
    words = "task=features", f"data.images={folder}", f"data.mask={folder / 'masks'}"
    assert command(*words).csv("features.csv")["phase_fraction"].tolist() == [0.25]
    shutil.copy(STEELS / "even_2.png", folder)
    assert "no mask for" in refusal(*words)


@pytest.mark.parametrize(
    "word",
    [
        "features.order=5",
        "features.penalty=-1",
        "features.penalty=best",
        "features.tied=maybe",
        "features.boundary=wrap",
        "features.solver=lbfgs",
        "features.two_point.distances=[0]",
        "images.threshold=high",
        "images.phase=white",
        "images.denoise=-1",
        "images.crop=[1,2]",
        "images.page=0",
        "images.ignore_boxes=[1,2]",
        "images.unlabelled=red",
        "images.save_masks=all",
        "features.isotropic=2",
        "features.trainable=true",
        "data.scale_bar=0",
        "images.resample_to=0",
        "data.pixel_size=-2",
    ],
)
def test_a_bad_setting_is_named(refusal, word):
    assert word.partition("=")[0] in refusal("task=features", f"data.images={STEELS}", word)


def test_nothing_to_work_on(refusal, tmp_path):
    assert "data.images" in refusal("task=features")
    assert "holds no image" in refusal("task=features", f"data.images={tmp_path}")
    Image.new("RGB", (50, 50), "white").save(tmp_path / "white.png")
    assert "white.png: The image is blank" in refusal("task=features", f"data.images={tmp_path}")


def test_real_instrument_files(command, real_data):
    run = command("task=features", f"data.images={real_data / 'lab_files'}")
    assert len(run.csv("features.csv").dropna()) == 4
    assert "fei_16bit_blank.tif (information bar cropped): The image is blank" in run.printed
    files = run.csv("images.csv").set_index("image").dropna(subset="cropped")
    assert files["cropped"].to_dict() == {
        "uhcs_info_bar.tif": "38 px bottom",
        "zeiss_palette_info_bar.tif": "34 px bottom",
    }
    # As read off the scale bars: 5 µm is 89 pixels, and 200 nm is 17.
    assert files["um_per_pixel"].tolist() == pytest.approx([5 / 89, 0.2 / 17], rel=0.03)


def test_a_threshold_is_said_to_be_unchecked_and_its_masks_can_be_used_again(command):
    words = "task=features", f"data.images={STEELS}"
    run = command(*words, "images.save_masks=true")
    assert "threshold_unchecked" in run.metrics["warning_codes"] and "task=segment" in run.printed
    again = command(*words, f"data.mask={run.out / 'masks'}")
    assert again.csv("features.csv").equals(run.csv("features.csv"))
    assert "threshold_unchecked" not in again.metrics["warning_codes"]
    mask, tinted = (np.array(Image.open(run.out / x / "even_1.png")) for x in ("masks", "overlays"))
    assert np.array_equal(tinted[..., 0] != tinted[..., 2], mask == 1)


def test_a_scale_bar_of_stated_length_gives_the_pixel_size(command, tmp_path):
    page = np.pad(np.array(Image.open(STEELS / "even_1.png")), [(0, 24), (0, 0)])
    page[170:174, 60:140] = 255
    Image.fromarray(page).save(tmp_path / "a.png")
    words = f"data.images={tmp_path / 'a.png'}", "data.scale_bar=20", "features=stereology"
    run = command("task=features", *words)
    assert run.metrics["pixel_size"] == 0.25 and "measures 80 pixels" in run.printed
    assert "Stereology" in run.report
