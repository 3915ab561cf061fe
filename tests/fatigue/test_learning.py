import lightning
import numpy as np
import pandas as pd
import pytest
import torch

from grainlife.fatigue.descriptors import network_inputs
from grainlife.fatigue.prior import CurvePrior
from grainlife.io.tables.data_spec import DataSpec
from grainlife.nn.fatigue_prior import FatiguePriorModule, SeriesDataModule
from grainlife.pipeline.sn_prior import read_corpus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEYS = {"time": "cycles", "stress": "s", "series": "curve", "group": "paper", "load_ratio": "R"}
WORDS = ["task=sn_prior", *(f"data.{key}={column}" for key, column in KEYS.items())]


def series_table(series):
    """The stress exponent is 4 at a load ratio of 0.5, and 12 at -1."""
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(series), 6)
    reversed_load, x = codes % 2 == 0, np.tile(np.linspace(-0.1, 0.1, 6), series)
    cycles = 10 ** (4.5 - np.where(reversed_load, 12, 4) * x + rng.normal(0, 0.1, len(x)))
    columns = {"s": 10**x, "cycles": cycles, "R": np.where(reversed_load, -1, 0.5)}
    return pd.DataFrame(columns | {"curve": codes, "paper": codes // 5})


def test_the_module_and_its_numpy_prior_are_one_distribution():
    torch.manual_seed(0)
    module = FatiguePriorModule(components=3)
    for weights in module.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    features = np.array([[0.5, np.nan, -1, np.nan], [np.nan] * 4])
    mixture = module.prior().mixture(features, weak_share=0)
    curves = mixture.draw(50, np.random.default_rng(0))
    density = module(torch.tensor(network_inputs(features)).float(), torch.tensor(curves))
    assert density.detach().numpy() == pytest.approx(mixture.log_density(curves), abs=1e-3)


def test_a_user_s_trainer_fits_validates_and_reloads_it(tmp_path):
    corpus = read_corpus(DataSpec.of(KEYS | {"table": series_table(60)}))
    known, held_out = corpus.split(0.25, np.random.default_rng(0))
    assert not set(known.papers) & set(held_out.papers) and len(known) + len(held_out) == 60
    torch.manual_seed(0)
    module, data = FatiguePriorModule(hidden=4), SeriesDataModule(known, held_out, batch_series=8)
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    trainer = lightning.Trainer(max_epochs=3, default_root_dir=tmp_path, accelerator="cpu", **quiet)
    (before,) = trainer.validate(module, data, verbose=False)
    trainer.fit(module, data)
    again = FatiguePriorModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    (after,) = trainer.validate(again, data, verbose=False)
    assert after["val/loss"] < before["val/loss"] - 0.5
    assert np.array_equal(again.prior().output_weight, module.prior().output_weight)


def test_the_task_learns_what_a_descriptor_says(command, tmp_path):
    series_table(300).to_csv(tmp_path / "series.csv", index=False)
    run = command(*WORDS, f"data.table={tmp_path / 'series.csv'}")
    evidence = run.metrics["held_out_log_evidence"]
    assert evidence["learnt"] > evidence["learnt, without descriptors"] > evidence["shipped"]
    features = np.array([[(ratio + 0.2) / 0.5, *[np.nan] * 3] for ratio in (0.5, -1)])
    exponents = np.exp(CurvePrior.load(run.out / "prior.json").mixture(features).mean()[:, 1])
    assert exponents == pytest.approx([4, 12], rel=0.2)
    assert b"loss/validation" in next((run.out / "tensorboard").rglob("events*")).read_bytes()


def test_a_small_archive_is_sent_to_fine_tuning(refusal, tmp_path):
    series_table(10).to_csv(tmp_path / "series.csv", index=False)
    assert "task=finetune" in refusal(*WORDS, f"data.table={tmp_path / 'series.csv'}")
