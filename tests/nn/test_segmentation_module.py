import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch.utils.data import DataLoader

from grainlife.microstructure import learnt
from grainlife.microstructure.agreement import iou
from grainlife.nn.segmentation import LabelledCrops, SegmentationModule
from grainlife.simulate.etched import etched_steel

pytestmark = pytest.mark.filterwarnings("ignore")
GREY, CLASSES = etched_steel(np.random.default_rng(0), 96)
QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu"}


def batches(labels, count=8, seed=0):
    return DataLoader(LabelledCrops([GREY], [labels], count=count, side=32, seed=seed), 4)


def test_a_plain_trainer_logs_validates_and_reloads(tmp_path):
    torch.manual_seed(0)
    module, best = SegmentationModule(classes=3), ModelCheckpoint(monitor="val_iou", mode="max")
    trainer = lightning.Trainer(
        max_epochs=3,
        logger=CSVLogger(tmp_path),
        log_every_n_steps=1,
        callbacks=[EarlyStopping("val_loss"), best],
        **QUIET,
    )
    held_out = batches(CLASSES, seed=1)
    trainer.fit(module, batches(CLASSES, count=32), held_out)
    losses = pd.read_csv(f"{trainer.logger.log_dir}/metrics.csv")["train_loss"].dropna()
    assert losses[-5:].mean() < 0.9 * losses[:5].mean()
    again = SegmentationModule.load_from_checkpoint(best.best_model_path)
    (scores,) = trainer.validate(again, held_out, verbose=False)
    found = torch.cat(trainer.predict(again, held_out)).numpy()
    truth = torch.cat([labels for _, labels in held_out]).numpy()
    by_hand = np.nanmean([iou(found == k, truth == k) for k in range(3)])
    assert scores["val_iou"] == pytest.approx(by_hand) == pytest.approx(best.best_model_score)


def gradients(labels, barred):
    torch.manual_seed(0)
    module = SegmentationModule(classes=3, members=2)
    images = torch.tensor(GREY.reshape(3, 1, 32, 96) / 255, dtype=torch.float32)
    batch = images, torch.tensor(labels.reshape(3, 32, 96)).long(), torch.tensor(barred)
    module.training_step(batch, 0).backward()
    return [decoder.classify.weight.grad for decoder in module.network.decoders]


def test_a_member_learns_nothing_from_the_labels_that_it_is_kept_from():
    changed = CLASSES.copy()
    changed[:32] = 2 - changed[:32]
    before, after = gradients(CLASSES, [0, 1, 1]), gradients(changed, [0, 1, 1])
    assert torch.equal(before[0], after[0]) and not torch.allclose(before[1], after[1])


def test_crops_keep_their_labels_in_place():
    stripes = np.indices((40, 200)).sum(axis=0) % 24 < 8
    for image, labels in LabelledCrops([stripes.astype(float)], [stripes], count=30, side=64):
        middle = (image[0][labels == 0].median() + image[0][labels == 1].median()) / 2
        assert ((image[0] > middle) == labels).float().mean() > 0.9


def test_tiles_leave_no_seams(monkeypatch):
    torch.manual_seed(0)
    network = SegmentationModule(classes=3).network
    grey = etched_steel(np.random.default_rng(1), 400)[0][:150]
    network.train()(torch.tensor(grey / 255).float()[None, None])
    segmenter = learnt.LearntSegmenter(network)
    whole = segmenter(grey)
    monkeypatch.setattr(learnt, "_TILE", 128)
    tiled = segmenter(grey)
    assert np.bincount(whole.classes.ravel()).max() < 0.99 * grey.size
    assert np.mean(whole.classes != tiled.classes) < 0.005
    assert tiled.uncertainty == pytest.approx(whole.uncertainty, rel=0.001)
