"""Teach a segmentation network from masks or scribbles, with Lightning."""

from collections.abc import Callable, Sequence
from typing import Any

import lightning
import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from grainlife.microstructure.encoder import stretched
from grainlife.microstructure.learnt import LearntSegmenter
from grainlife.microstructure.unet import UNet
from grainlife.nn.running import fit_quietly
from grainlife.problems import InputError
from grainlife.survival.training import Training

UNLABELLED = -1
_CENTRES_KEPT, _CROPS_A_STEP = 20_000, 6


class SegmentationModule(lightning.LightningModule):
    """Learns phases from labelled pixels. The loss is cross-entropy plus one less the soft Dice.

    Args:
        classes: how many classes; labels run from 0 to `classes - 1`, and -1 is no label.
        members: decoders in the committee.
        learning_rate: the peak of AdamW's one-cycle schedule.

    A batch is `(images, labels)`, of shapes (batch, 1, rows, columns) and (batch, rows, columns).
    A third item, of shape (batch,), names for each image a member that must not learn from it.
    It logs `train_loss`, `val_loss` and `val_iou`, the mean IoU over the classes. `forward` gives
    probabilities of shape (batch, classes, rows, columns).

    >>> module = SegmentationModule(classes=2)
    >>> module(torch.rand(4, 1, 32, 32)).shape
    torch.Size([4, 2, 32, 32])
    """

    def __init__(self, classes: int, members: int = 1, learning_rate: float = 0.02) -> None:
        super().__init__()
        self.save_hyperparameters()
        self.classes, self.learning_rate = classes, learning_rate
        self.network = UNet(classes, members)
        self._confusion = torch.zeros(classes, classes)

    def forward(self, images: Tensor) -> Tensor:
        return self.network(images)

    def training_step(self, batch: Sequence[Tensor], batch_idx: int) -> Tensor:
        images, labels, *barred = batch
        stages = self.network.encoder(images)
        losses = []
        for member, decoder in enumerate(self.network.decoders):
            own = barred[0] != member if barred else torch.ones(len(images), dtype=torch.bool)
            if own.any():
                logits = decoder(images[own], [stage[own] for stage in stages])
                losses.append(_loss(logits.contiguous().log_softmax(dim=1), labels[own]))
        loss = torch.stack(losses).mean()
        self.log("train_loss", loss, batch_size=len(images))
        return loss

    def on_validation_epoch_start(self) -> None:
        self._confusion = torch.zeros(self.classes, self.classes, device=self.device)

    def validation_step(self, batch: Sequence[Tensor], batch_idx: int) -> None:
        images, labels, *_ = batch
        chances = self(images)
        loss = _loss(chances.clamp_min(1e-12).log(), labels)
        self.log("val_loss", loss, batch_size=len(images), sync_dist=True)
        pairs = (labels * self.classes + chances.argmax(dim=1))[labels != UNLABELLED]
        self._confusion += pairs.bincount(minlength=self.classes**2).view_as(self._confusion)

    def on_validation_epoch_end(self) -> None:
        counts = self.trainer.strategy.reduce(self._confusion, reduce_op="sum")
        union = counts.sum(dim=0) + counts.sum(dim=1) - counts.diag()
        self.log("val_iou", (counts.diag() / union).nanmean(), sync_dist=True)

    def predict_step(self, batch: Tensor | Sequence[Tensor], batch_idx: int = 0) -> Tensor:
        """The likeliest class of each pixel."""
        return self(batch if isinstance(batch, Tensor) else batch[0]).argmax(dim=1)

    def configure_optimizers(self) -> Any:
        parameters = self.network.decoders.parameters()
        optimizer = torch.optim.AdamW(parameters, lr=self.learning_rate, foreach=True)
        steps = self.trainer.estimated_stepping_batches
        if not 10 < steps < float("inf"):
            return optimizer
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, self.learning_rate, total_steps=int(steps), pct_start=0.2
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def train_committee(
    images: Sequence[np.ndarray],
    labels: Sequence[np.ndarray],
    folds: Sequence[int],
    *,
    classes: int,
    steps: int,
    seed: int = 0,
    watch: Callable[[int, float], None] | None = None,
) -> LearntSegmenter:
    """Train a member for each fold, on the labels of the other folds.

    Args:
        images: grey pictures.
        labels: for each, its pixels' classes from 0, and -1 where there is no label.
        folds: for each, its fold, counted from 0.
        classes: how many there are.
        steps: of the optimiser.
        seed: the same seed gives the same segmenter.
        watch: called with each step's number and loss.
    """
    crops = LabelledCrops(images, labels, folds, count=steps * _CROPS_A_STEP, seed=seed)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        module = SegmentationModule(classes, members=max(folds) + 1)
        batches = DataLoader(crops, batch_size=_CROPS_A_STEP)
        fit_quietly(
            module, Training(), batches, epochs=1, callbacks=[_Watcher(watch)] if watch else []
        )
    return LearntSegmenter(module.network)


class _Watcher(lightning.Callback):
    def __init__(self, watch: Callable[[int, float], None]) -> None:
        self._watch = watch

    def on_train_batch_end(
        self, trainer: lightning.Trainer, module: Any, outputs: Any, *_: Any
    ) -> None:
        self._watch(trainer.global_step, float(outputs["loss"]))


def _loss(log_chances: Tensor, labels: Tensor) -> Tensor:
    """Dice weighs a rare class as much as a common one, which cross-entropy would neglect."""
    numbers = torch.arange(log_chances.shape[1], device=labels.device)
    truth = (labels[:, None] == numbers[:, None, None]).to(log_chances.dtype)
    labelled, pixels = truth.sum(dim=1, keepdim=True), (0, 2, 3)
    chances, counts = log_chances.exp() * labelled, truth.sum(pixels)
    cross_entropy = -(truth * log_chances).sum() / counts.sum().clamp_min(1)
    dice = (2 * (chances * truth).sum(pixels) + 1) / (chances.sum(pixels) + counts + 1)
    return cross_entropy + ((1 - dice) * (counts > 0)).mean()


class LabelledCrops(Dataset):
    """Random crops round labelled pixels, changed as other settings of the microscope would.

    Crops are turned, mirrored and zoomed, and vary in brightness, contrast, shading, blur and
    noise. Every third one is centred on a class drawn at random, so that rare ones are seen.

    Args:
        images: grey pictures of any size and exposure.
        labels: for each, its pixels' classes from 0, and -1 where there is no label.
        folds: for each, a number that comes back as a crop's third item. The folds take turns.
        count: how many crops there are.
        side: pixels across a crop.
        seed: the same seed gives the same crops.

    >>> grey = np.random.default_rng(0).random((50, 60))
    >>> image, labels = LabelledCrops([grey], [grey > 0.5], side=32)[0]
    >>> image.shape, labels.shape
    (torch.Size([1, 32, 32]), torch.Size([32, 32]))
    """

    def __init__(
        self,
        images: Sequence[np.ndarray],
        labels: Sequence[np.ndarray],
        folds: Sequence[int] | None = None,
        *,
        count: int = 1000,
        side: int = 96,
        seed: int = 0,
    ) -> None:
        if [x.shape for x in images] != [x.shape for x in labels]:
            raise InputError("Give each image labels of its own shape.")
        self._images = [stretched(image) for image in images]
        self._labels = [x.astype(np.int8) for x in labels]
        self._count, self._side, self._seed, self._has_folds = count, side, seed, folds is not None
        self._members: dict[int, list[int]] = {}
        for place, fold in enumerate([0] * len(images) if folds is None else folds):
            self._members.setdefault(fold, []).append(place)
        self._centres = [_centres(x, np.random.default_rng(seed)) for x in self._labels]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> tuple[Tensor, ...]:
        if not 0 <= index < self._count:
            raise IndexError(index)
        rng = np.random.default_rng([self._seed, index])
        fold = list(self._members)[index % len(self._members)]
        place = rng.choice(self._members[fold])
        anywhere, *by_class = self._centres[place]
        centres = by_class[rng.integers(len(by_class))] if rng.random() < 1 / 3 else anywhere
        image, labels = self._crop(place, int(rng.choice(centres)), rng)
        crop = torch.from_numpy(_imaged_again(image, rng))[None], torch.from_numpy(labels).long()
        return (*crop, torch.tensor(fold)) if self._has_folds else crop

    def _crop(self, place: int, centre: int, rng: np.random.Generator) -> list[np.ndarray]:
        image, labels = self._images[place], self._labels[place]
        reach = round(self._side * (np.exp(rng.uniform(-0.35, 0.35)) if rng.random() < 0.5 else 1))
        lines = []
        for middle, length in zip(np.unravel_index(centre, image.shape), image.shape, strict=True):
            start = np.clip(middle - rng.integers(reach), 0, max(length - reach, 0))
            # A picture smaller than the crop is continued by its mirror image.
            folded = (start + np.arange(reach)) % (2 * length)
            lines.append(np.minimum(folded, 2 * length - 1 - folded))
        image, labels = image[np.ix_(*lines)], labels[np.ix_(*lines)]
        if reach != self._side:
            image = _zoomed(image, self._side, "bicubic")
            labels = _zoomed(labels.astype(np.float32), self._side, "nearest-exact")
        turns, mirror = int(rng.integers(4)), rng.choice([-1, 1])
        return [np.rot90(x, turns)[::mirror].copy() for x in (image, labels)]


def _centres(labels: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Flat places of some labelled pixels: first of any class, then of each."""
    present = np.unique(labels[labels != UNLABELLED])
    if not present.size:
        raise InputError("An image has no labelled pixel. Label some, or leave it out.")
    groups = (labels != UNLABELLED, *(labels == label for label in present))
    return [rng.choice(np.flatnonzero(group), _CENTRES_KEPT) for group in groups]


def _zoomed(image: np.ndarray, side: int, mode: str) -> np.ndarray:
    batch = torch.from_numpy(image)[None, None]
    return nn.functional.interpolate(batch, size=(side, side), mode=mode)[0, 0].numpy()


def _imaged_again(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.25:
        image = ndimage.gaussian_filter(image, rng.uniform(0.4, 1.2))
    if rng.random() < 0.25:
        image = image + rng.uniform(0, 0.08) * rng.standard_normal(image.shape, dtype=np.float32)
    ramp = np.linspace(-1, 1, len(image))
    offset = rng.normal(0, 0.1) + rng.normal(0, 0.03) * ramp + rng.normal(0, 0.03) * ramp[:, None]
    gain, bend = np.exp(rng.uniform(-0.4, 0.4)), rng.uniform(-0.3, 0.3)
    centred = image - 0.5
    return (0.5 + gain * (centred + bend * centred**2) + offset).astype(np.float32)
