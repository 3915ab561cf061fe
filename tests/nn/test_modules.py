"""Each module under a plain Trainer, as a researcher would drive it."""

import copy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from PIL import Image
from scipy import ndimage, stats
from torch.utils.data import DataLoader, TensorDataset
from torchvision import models
from torchvision.transforms import v2

from grainlife import InputError, nn
from grainlife.survival import CoxLinear, Lives, concordance

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


def specimens(seed, rows=60, pictures=False, **options):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, 2))
    time = 1e5 * rng.weibull(2, rows) * np.exp(-x[:, 0] / 2)
    images = ndimage.gaussian_filter(rng.random((rows, 12, 12)), (0, 1, 1)) if pictures else None
    lives = Lives(np.minimum(time, 1.5e5), time < 1.5e5)
    return nn.SpecimenDataModule(x, lives, images, **options)


def joint_network():
    layer = nn.TrainableFeatures(nn.AutologisticLayer(order=1), softness=0.05)
    return nn.ImageNetwork(layer, nn.MLP(2 + 4, hidden=[4]), features=4)


def grades(seed):
    rows = torch.randn(2, 40, 2, generator=torch.Generator().manual_seed(seed))
    loader = DataLoader(TensorDataset(rows[0], rows[1].exp() - 1.6), batch_size=20)
    return {"train_dataloaders": loader, "val_dataloaders": loader}


KINDS = {
    "cox": (lambda: nn.MLP(2), {}),
    "weibull": (lambda: torch.nn.Linear(2, 1), {"likelihood": "weibull"}),
    "joint": (joint_network, {}),
    "autoencoder": (None, {}),
}


def module_and_data(kind, seed):
    torch.manual_seed(0)
    network, options = KINDS[kind]
    if network is None:
        return nn.MMDAutoencoder(2, depth=1), grades(seed)
    data = specimens(seed, 30, pictures=kind == "joint")
    return nn.SurvivalModule(network(), **options), {"datamodule": data}


def weights(module):
    return torch.nn.utils.parameters_to_vector(module.parameters()).detach()


@pytest.mark.parametrize("kind", KINDS)
def test_a_module_stops_early_logs_and_reloads(kind, trainer, tmp_path):
    module, data = module_and_data(kind, 0)
    best, logger = ModelCheckpoint(monitor="val/loss"), CSVLogger(tmp_path)
    stopping = EarlyStopping("val/loss", min_delta=10, patience=2)
    fitting = trainer(max_epochs=50, callbacks=[best, stopping], logger=logger)
    fitting.fit(module, **data)
    logged = pd.read_csv(f"{logger.log_dir}/metrics.csv")
    assert logged["train/loss"].count() == logged["val/loss"].count() == 3

    again = {"network": KINDS[kind][0]()} if KINDS[kind][0] else {}
    reloaded = type(module).load_from_checkpoint(best.best_model_path, weights_only=True, **again)
    held_out = data.get("datamodule") or data["val_dataloaders"]
    found = trainer().validate(reloaded, held_out, verbose=False)[0]
    assert found["val/loss"] == pytest.approx(logged["val/loss"].min(), rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_different_batches_give_different_weights(kind, trainer):
    found = []
    for seed in (0, 0, 1):
        module, data = module_and_data(kind, seed)
        trainer(max_epochs=3).fit(module, **data)
        found.append(weights(module))
    assert torch.equal(found[0], found[1]) and not torch.allclose(found[0], found[2])


def test_a_linear_network_reaches_cox_s_estimate(trainer):
    data, network = specimens(0, validation=0), nn.MLP(2, hidden=[])
    trainer(max_epochs=150).fit(nn.SurvivalModule(network, learning_rate=0.1), data)
    z = next(iter(data.predict_dataloader()))["covariates"].numpy()
    wanted = CoxLinear(penalty=0, draws=0).fit(z, data.lives).facts["coefficients"]
    assert network.beta.tolist() == pytest.approx(list(wanted.values()), abs=0.01)


@pytest.mark.parametrize(
    ("likelihood", "law"), [("weibull", stats.weibull_min), ("lognormal", stats.lognorm)]
)
def test_a_parametric_loss_reaches_scipy_s_likelihood(likelihood, law, trainer):
    lives = specimens(0).lives
    data = nn.SpecimenDataModule(np.zeros((60, 1)), lives, validation=0)
    module = nn.SurvivalModule(Level(), likelihood=likelihood, learning_rate=0.05)
    trainer(max_epochs=120).fit(module, data)
    failed, stopped = lives.time[lives.event], lives.time[~lives.event]
    fitted = law(*law.fit(stats.CensoredData(failed, right=stopped), floc=0))
    wanted = -(fitted.logpdf(failed).sum() + fitted.logsf(stopped).sum()) / len(failed)
    found = trainer().test(module, data.loader(np.zeros((60, 1)), lives), verbose=False)[0]
    assert found["test/loss"] == pytest.approx(wanted, abs=1e-3)


class Level(torch.nn.Module):
    def forward(self, covariates):
        return covariates.new_zeros(len(covariates))


def test_validation_judges_the_whole_set_whatever_the_batches(trainer):
    module, data = nn.SurvivalModule(torch.nn.Linear(2, 1)), specimens(0, batch_size=5)
    found = trainer().validate(module, data, verbose=False)[0]
    scores = torch.cat(trainer().predict(module, data))[data.held_out]
    lives = data.lives[data.held_out]
    assert found["val/loss"] == pytest.approx(nn.cox_loss(scores, lives.time, lives.event).item())
    assert found["val/c_index"] == pytest.approx(concordance(scores, lives.time, lives.event))


def test_chunks_of_augmented_pictures_give_the_whole_batch_s_steps(trainer):
    start, found, sizes = joint_network(), [], []
    for chunk_rows in (None, 7):
        network = copy.deepcopy(start)
        network.register_forward_pre_hook(lambda _, inputs: sizes.append(len(inputs[1])))
        sizes.clear()
        torch.manual_seed(0)
        data = specimens(0, 20, pictures=True, validation=0, augment=v2.RandomCrop(9))
        module = nn.SurvivalModule(network, chunk_rows=chunk_rows)
        trainer(max_epochs=3, precision="64-true").fit(module, data)
        found.append(weights(network))
    assert max(sizes) == 7 and network.encoder.threshold != start.encoder.threshold
    np.testing.assert_allclose(found[1], found[0], atol=1e-7)


TWO_PROCESSES = """
import sys, lightning, numpy as np, torch
from grainlife import nn
from grainlife.survival import Lives

rng, found = np.random.default_rng(0), []
x, lives = rng.standard_normal((21, 2)), Lives(rng.integers(1, 9, 21), rng.random(21) < 0.8)
images = rng.random((21, 2, 2))
class Plain(nn.SurvivalModule):  # Adam would hide a gradient of the wrong size
    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)
for devices in (1, 2):
    for likelihood in ("cox", "weibull"):
        torch.manual_seed(0)
        network = nn.ImageNetwork(torch.nn.Flatten(), nn.MLP(6, [3]), 4)
        module = Plain(network, likelihood=likelihood, chunk_rows=3)
        trainer = lightning.Trainer(
            accelerator="cpu", devices=devices, max_epochs=4, precision="64-true", logger=False,
            enable_checkpointing=False,
        )
        held_out = np.arange(21) < (8 if likelihood == "cox" else 7)  # odd shares on both sides
        trainer.fit(module, nn.SpecimenDataModule(x, lives, images, validation=held_out))
        weights = torch.nn.utils.parameters_to_vector(module.parameters()).tolist()
        found += [*weights, float(trainer.callback_metrics["val/loss"])]
if trainer.is_global_zero:
    np.save(sys.argv[1], found)
"""


def test_two_processes_keep_the_full_risk_set(tmp_path):
    (tmp_path / "fit.py").write_text(TWO_PROCESSES)
    subprocess.run([sys.executable, "fit.py", "found.npy"], cwd=tmp_path, check=True, timeout=300)
    one, two = np.split(np.load(tmp_path / "found.npy"), 2)
    np.testing.assert_allclose(two, one, atol=1e-6)


@pytest.mark.parametrize(
    ("network", "covariates", "told"),
    [
        (torch.nn.Linear(2, 3), torch.ones(4, 2), "one score each"),
        (torch.nn.Linear(2, 1), torch.full((4, 2), torch.nan), "must be finite"),
    ],
)
def test_bad_scores_are_refused(network, covariates, told, trainer):
    batch = {"covariates": covariates, "time": torch.arange(4), "event": torch.ones(4)}
    with pytest.raises(InputError, match=told):
        trainer(max_epochs=1).fit(nn.SurvivalModule(network), DataLoader([batch], batch_size=None))


@pytest.mark.parametrize("share", [0.1, 0.25, 0.4])
def test_the_split_keeps_groups_whole_and_scales_by_the_training_rows(share):
    rng = np.random.default_rng(1)
    lives = Lives(rng.random(200), group=rng.integers(60, size=200))
    frame = pd.DataFrame({"load": rng.normal(9, 2, 200), "finish": rng.choice(["a", "b"], 200)})
    data = nn.SpecimenDataModule(frame, lives, validation=share)
    train, held = next(iter(data.train_dataloader())), next(iter(data.val_dataloader()))
    assert not set(lives.group[train["row"]]) & set(lives.group[held["row"]])
    assert len(held["row"]) == pytest.approx(200 * share, abs=6)
    assert abs(train["covariates"][:, 0].mean()) < 1e-9 < abs(held["covariates"][:, 0].mean())
    with pytest.raises(InputError, match="splits a group"):
        nn.SpecimenDataModule(frame, lives, validation=np.arange(200) < 50)


def test_files_are_read_on_demand_and_only_training_pictures_are_augmented(tmp_path):
    grey = np.arange(80, dtype=np.uint8).reshape(8, 10)
    paths = pd.Series([tmp_path / "a.png"] * 2, index=[7, 3])
    flip = v2.RandomHorizontalFlip(1)
    data = nn.SpecimenDataModule(None, Lives([1, 2]), paths, validation=[True, False], augment=flip)
    train, held = next(iter(data.train_dataloader())), next(iter(data.val_dataloader()))
    Image.fromarray(grey).save(tmp_path / "a.png")
    np.testing.assert_allclose(held["images"][:][0, 0], grey / 255, atol=1e-6)
    np.testing.assert_allclose(train["images"][:][0, 0], grey[:, ::-1] / 255, atol=1e-6)


@pytest.mark.parametrize("given", [False, True])
def test_a_backbone_scores_each_picture_alone(given):
    original = models.resnet18().state_dict() if given else None
    backbone, images = nn.Backbone("resnet18", 3, original).train(), torch.rand(3, 1, 32, 32)
    np.testing.assert_allclose(backbone(images)[:1].data, backbone(images[:1]).data, atol=1e-4)
    if given:
        assert torch.equal(backbone.model.conv1.weight, original["conv1.weight"])
        with pytest.raises(InputError, match="not those of"):
            nn.Backbone("resnet34", 3, original)
