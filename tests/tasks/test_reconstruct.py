import numpy as np
import pytest
from PIL import Image

from grainlife.cli.config import EXAMPLES
from grainlife.microstructure import two_point_correlation

WORDS = "task=reconstruct", f"data.images={EXAMPLES / 'micrographs' / 'banded_1.png'}", "sweeps=15"


def made(run):
    return np.array(Image.open(run.out / "banded_1_reconstructed.png")) > 0


@pytest.mark.parametrize("method", ["anneal", "gibbs"])
def test_bands_come_back(command, method):
    run = command(*WORDS, "size=72", f"method={method}")
    along, across = two_point_correlation(made(run), [4])
    assert made(run).shape == (72, 72) and along > across + 0.1
    fraction = run.csv("reconstructions.csv")["original_fraction"][0]
    assert (abs(made(run).mean() - fraction) < 1e-4) == (method == "anneal")


def test_a_seed_gives_one_image_and_a_poor_one_is_told(command):
    runs = [command(*WORDS, "size=32", "levels=1", f"seed={seed}") for seed in (0, 0, 1)]
    assert np.array_equal(made(runs[0]), made(runs[1]))
    assert not np.array_equal(made(runs[0]), made(runs[2]))
    assert "misses the original" in runs[0].printed


@pytest.mark.parametrize(
    ("word", "told"),
    [
        ("size=4", "size"),
        ("levels=9", "levels"),
        ("keep=best", "keep"),
        ("features=glcm", "autologistic"),
        ("features.solver=closed_form", "newton"),
    ],
)
def test_mistakes(refusal, word, told):
    assert told in refusal(*WORDS, word)
