"""Learn, from the training images, everything that the settings leave open."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from grainlife.io.images.rows import Source
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.pipeline.images.batch import Batch
from grainlife.pipeline.images.preparation import SegmentedPage
from grainlife.pipeline.sampling import evenly_spaced
from grainlife.problems import notice
from grainlife.runtime.monitor import Monitor

if TYPE_CHECKING:
    from grainlife.microstructure.resnet import ResNetFeatures

_PENALTY_IMAGES, _TRAINING_IMAGES, _TRAINING_SIDE = 16, 200, 1024


def learn_preparation(batch: Batch, training: list[Source], monitor: Monitor) -> None:
    """Learn the classes and the common pixel size of the batch's preparation."""
    preparation = batch.preparation
    if not preparation.labelling:
        preparation.learn_legend(list(batch.mask_labels(training)))
    sizes = {micrograph.pixel_size for micrograph in batch.micrographs(training)}
    if batch.skip_bad and len(sizes) > 1 and preparation.settings["resample_to"] == "auto":
        # A file that will be left out must not set the scale of the others.
        with monitor.progress("Checking images") as progress:
            batch.measure(lambda page: np.empty(0), progress)
    preparation.learn_pixel_size(batch.micrographs(training))


def learnt_extractor(
    extractor: FeatureExtractor, batch: Batch, training: list[Source], seed: int, monitor: Monitor
) -> FeatureExtractor:
    """The extractor with its classes, its penalty and its ResNet's weights."""

    def sample(most: int, description: str) -> Iterator[SegmentedPage]:
        usable = [source for source in training if source in batch.usable]
        with monitor.progress(description) as progress:
            yield from batch.pages(evenly_spaced(usable, most), progress)

    if (labelling := batch.preparation.labelling) and labelling.separate_classes:
        extractor = FeatureExtractor(extractor.settings | {"classes": labelling.separate_classes})
    if extractor.needs_penalty:
        pages = sample(_PENALTY_IMAGES, "Choosing the penalty")
        extractor.learn_penalty((page.phases for page in pages), seed)
    if extractor.resnet:
        pages = sample(_TRAINING_IMAGES, "Reading images to train on")
        _load_or_train(extractor.resnet, pages, seed, monitor)
    return extractor


def _load_or_train(
    resnet: "ResNetFeatures", pages: Iterator[SegmentedPage], seed: int, monitor: Monitor
) -> None:
    weights: Any = resnet.settings["weights"]
    if weights == "imagenet":
        resnet.load_imagenet()
    elif weights == "scratch":
        images = [page.grey[:_TRAINING_SIDE, :_TRAINING_SIDE].copy() for page in pages]
        with monitor.progress("Training the ResNet") as progress:
            losses = resnet.train(images, seed=seed, progress=progress)
        for step, loss in enumerate(losses):
            monitor.scalars({"resnet/contrastive_loss": loss}, step)
        notice(
            f"The ResNet was trained from scratch on {len(images)} images, without labels.",
            code="resnet_trained",
        )
    else:
        from grainlife.io.network_weights import read_state_dict

        resnet.load(read_state_dict(str(weights)))
