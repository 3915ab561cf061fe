"""network=, features.trainable, callbacks= and logger=, from the command and from Python."""

import importlib
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import grainlife
from grainlife import InputError
from grainlife.pipeline.networks.tiles import _valid_squares
from grainlife.simulate import dual_phase

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OWN = """
import torch

class Bowl(torch.nn.Module):
    def __init__(self, columns, power=2):
        super().__init__()
        self.power, self.layer = power, torch.nn.Linear(columns, 1)

    def forward(self, covariates):
        return self.layer(covariates.abs() ** self.power)

class Other(Bowl):
    def forward(self, covariates):
        return -super().forward(covariates)
"""
QUICK = ("model.networks=2", "model.draws=40", "folds=2")
QUICK_MODEL = {"name": "cox_mlp", "networks": 2, "draws": 0}
TABLE = ("task=fit", "data.table=bowl.csv", "data.time=t", *QUICK)
PICTURES = ("task=fit", "data.table=steel.csv", "data.time=cycles", "data.event=failed", *QUICK)
PICTURES += ("data.image=image", "data.covariates=[]", "data.stress=stress_MPa")


@pytest.fixture
def bowl(tmp_path, monkeypatch):
    """Lives that are longest at x = 0, which no linear model can rank; and a user's classes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "own", raising=False)
    (tmp_path / "own.py").write_text(OWN)
    importlib.invalidate_caches()
    rng = np.random.default_rng(0)
    x = rng.standard_normal(80)
    table = pd.DataFrame({"x": x, "t": rng.weibull(3, 80) * np.exp(-(x**2) / 2)})
    table.to_csv("bowl.csv", index=False)
    return table


@pytest.fixture
def steel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests, pictures = dual_phase.specimens(dual_phase.DP780, 30, np.random.default_rng(0), size=40)
    tests["image"] = [f"{k}.png" for k in range(len(tests))]
    for name, picture in zip(tests["image"], pictures, strict=True):
        Image.fromarray(picture).save(name)
    tests.to_csv("steel.csv", index=False)
    tests[:8].to_csv("grade.csv", index=False)
    return tests


def same(first, second):
    numbers = ["risk", "median_life", "b10_life", "b10_life_low"]
    assert first["b10_life_low"].notna().any()
    np.testing.assert_allclose(first[numbers], second[numbers], rtol=1e-4, atol=1e-5)


def test_the_mlp_learns_what_a_line_cannot(command, bowl):
    run = command(*TABLE, "network=mlp", "trainer.max_epochs=25")
    assert run.metrics["c_index"] > 0.68 > 0.6 > run.metrics["linear_c_index"]
    assert "leave out how the networks" in run.printed
    for name in ("final", "fold_2"):
        curves = EventAccumulator(str(run.out / "tensorboard" / name)).Reload()
        assert len(curves.Scalars("loss/held_out")) == 25


def test_a_network_that_learns_noise_by_heart_narrows_no_interval(bowl):
    """Its scores order its own rows almost perfectly. The model must rest on held-out ones."""
    rng = np.random.default_rng(1)
    noise = pd.DataFrame(rng.standard_normal((300, 60))).add_prefix("x")
    noise["t"] = rng.weibull(2, 300)

    class Wide(torch.nn.Sequential):
        def __init__(self, columns):
            super().__init__(
                torch.nn.Linear(columns, 200), torch.nn.ReLU(), torch.nn.Linear(200, 1)
            )

    network = {"_target_": Wide, "learning_rate": 0.02}
    options = {"model": QUICK_MODEL, "trainer": {"max_epochs": 10}, "folds": 2}
    model = grainlife.fit(noise[:100], time="t", network=network, **options)
    early = noise["t"][100:].to_numpy() < model.predict(noise[100:])["b10_life"]
    assert early.mean() < 0.17 and model.metrics["c_index"] < 0.62


def test_a_user_s_class_is_named_again_and_never_imported_unasked(command, refusal, bowl):
    words = ("network=own.Bowl", "+network.power=1", "network.learning_rate=0.1")
    run = command(*TABLE, *words, "trainer.max_epochs=10")
    assert run.metrics["network_c_index"] > 0.68
    del sys.modules["own"]
    predict = ("task=predict", f"checkpoint={run.out}/model.ckpt", "data.table=bowl.csv")
    assert "network=own.Bowl" in refusal(*predict)
    assert "network=own.Bowl" in refusal(f"config={run.out}/config.yaml")
    with pytest.raises(InputError, match="Name it again"):
        grainlife.load(run.out / "model.ckpt").predict(bowl)
    assert "own" not in sys.modules

    wanted = run.csv("predictions.csv")
    same(command(*predict, "network=own.Bowl").csv("predictions.csv"), wanted)
    same(
        command(f"config={run.out}/config.yaml", "network=own.Bowl").csv("predictions.csv"), wanted
    )
    same(grainlife.load(run.out / "model.ckpt", sys.modules["own"].Bowl).predict(bowl), wanted)
    assert "give other scores" in refusal(*predict, "network=own.Other")
    assert "cannot change" in refusal(*predict, "network=own.Bowl", "+network.power=2")


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["network=resnet"], "data.image"),
        (["features.trainable=true"], "data.image"),
        (["network=[mlp,resnet]"], "one network"),
        (["network=absent.Net"], "cannot be imported"),
        (["network=own.Bowl", "+network.powr=1"], "powr"),
        (["network=own.Bowl", "+network.power=a"], "own.Bowl failed"),
        (["network=mlp", "+network.power=1"], "not a setting"),
        (["network=mlp", "model.optimizer=swarm"], "model.optimizer"),
        (["network=mlp", "model=weibull"], "model.hidden"),
        (["network=mlp", "data.covariates=[]"], "nothing to read"),
        (["callbacks=early_stopping", "model=weibull"], "has none here"),
        (["callbacks=early_stopping", "callbacks.early_stopping.monitor=x"], "val/loss"),
        (["+callbacks.mine._target_=torch.nn.ReLU"], "not a Lightning Callback"),
    ],
)
def test_mistakes_are_named(refusal, bowl, words, told):
    assert told in refusal(*TABLE, *words)


@pytest.mark.parametrize(("network", "folder"), [("null", "final"), ("mlp", "final/network_2")])
def test_callbacks_and_loggers_act_on_each_network(command, bowl, network, folder):
    stopping = [f"callbacks.early_stopping.{word}" for word in ("patience=3", "min_delta=100")]
    words = ["+callbacks=[early_stopping,model_checkpoint]", *stopping, "logger=csv"]
    run = command(*TABLE, f"network={network}", *words)
    assert pd.read_csv(run.out / "logs/csv" / folder / "metrics.csv")["val/loss"].count() == 4
    assert len(list((run.out / "checkpoints" / folder).glob("*.ckpt"))) == 1
    assert (run.out / "logs/csv/fold_2").is_dir()


def test_a_callback_that_only_watches_changes_no_result(bowl):
    options = {"time": "t", "model": QUICK_MODEL, "trainer": {"max_epochs": 12}, "folds": 2}
    ends = []
    watcher = LambdaCallback(on_train_end=lambda trainer, _: ends.append(trainer.current_epoch))
    watched = grainlife.fit(
        bowl, callbacks=[watcher, EarlyStopping("val/loss", patience=50)], **options
    )
    assert ends == [13] * 3
    pd.testing.assert_frame_equal(
        watched.predict(bowl), grainlife.fit(bowl, **options).predict(bowl)
    )


def test_joint_training_moves_a_bad_threshold_and_predicts_anywhere(command, steel, program):
    words = ("features.trainable=true", "images.threshold=0.33", "model.fallback=false")
    run = command(*PICTURES, *words, "trainer.max_epochs=5")
    assert abs(run.metrics["threshold_shift"]) > 0.01
    assert run.metrics["autologistic_penalty"] != pytest.approx(0.001)
    assert [row["covariate"] for row in run.metrics["life_factors"]][-1] == "network_score"
    checkpoint = f"checkpoint={run.out}/model.ckpt"
    predict = [*program, "task=predict", checkpoint, "data.table=grade.csv", "out=new"]
    subprocess.run(predict, check=True, timeout=300)
    same(pd.read_csv("new/predictions.csv"), run.csv("predictions.csv")[:8])
    tuned = command("task=finetune", checkpoint, "data.table=grade.csv", "transfer=shrink")
    same(grainlife.load(tuned.out / "model.ckpt").predict(steel[:8]), tuned.csv("predictions.csv"))


def test_a_backbone_from_python_serves_the_command(command, refusal, steel):
    network = {"name": "resnet", "architecture": "shufflenet_v2_x0_5", "tile": 32, "tiles": 1}
    model = grainlife.fit(
        steel.assign(split=["test"] * 6 + ["train"] * 24),
        time="cycles",
        event="failed",
        covariates=["stress_MPa"],
        image="image",
        split="split",
        network=network,
        model=QUICK_MODEL | {"draws": 40},
        trainer={"max_epochs": 1},
    )
    model.save("model.ckpt")
    predict = ("task=predict", "checkpoint=model.ckpt", "data.table=grade.csv")
    same(command(*predict).csv("predictions.csv"), model.predict(steel)[:8])
    Image.open("0.png").crop((0, 0, 20, 20)).save("0.png")
    assert "needs 32 each way" in refusal(*predict)
    assert model.metrics["network"] == "shufflenet_v2_x0_5"


def test_tiles_cover_a_picture_and_keep_clear_of_what_does_not_count():
    picture = np.arange(24.0 * 40).reshape(24, 40)
    assert set(np.ravel(_valid_squares(picture, None, 16, 16))) == set(picture.ravel())
    clear = _valid_squares(picture, picture != 0, 16, 16)
    assert len(clear) == 5 and np.min(clear) > 0
