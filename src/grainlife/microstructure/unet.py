"""The segmentation network: small U-Net decoders on one frozen ImageNet encoder."""

import torch
from torch import Tensor, nn

from grainlife.microstructure.encoder import STAGE_CHANNELS, ImageNetEncoder

STRIDE = 16
"""Image pixels between two pixels of the coarsest stage."""

_WIDTHS = (32, 32, 16, 16, 8)
"""Channels of the decoder, from the coarsest stage to the image's own pixels."""


def _layer(inputs: int, outputs: int, kernel: int = 3) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Decoder(nn.Module):
    def __init__(self, classes: int) -> None:
        super().__init__()
        coarsest, *finer = STAGE_CHANNELS[3::-1]
        self.start = _layer(coarsest, _WIDTHS[0], kernel=1)
        steps = zip(_WIDTHS, finer, _WIDTHS[1:], strict=False)
        self.steps = nn.ModuleList(_layer(above + skip, width) for above, skip, width in steps)
        # At full size, adding to a filter of the image costs far less than joining channels.
        self.narrow = nn.Conv2d(_WIDTHS[-2], _WIDTHS[-1], 1)
        self.detail = nn.Conv2d(1, _WIDTHS[-1], 5, padding=2, bias=False)
        self.classify = nn.Conv2d(_WIDTHS[-1], classes, 3, padding=1)

    def forward(self, grey: Tensor, stages: list[Tensor]) -> Tensor:
        x = self.start(stages[-1])
        for step, skip in zip(self.steps, stages[-2::-1], strict=True):
            x = step(torch.cat([_enlarged(x, skip), skip], dim=1))
        x = _enlarged(self.narrow(x), grey) + self.detail(4 * grey - 2)
        return self.classify(x.relu())


def _enlarged(x: Tensor, like: Tensor) -> Tensor:
    return nn.functional.interpolate(x, size=like.shape[-2:], mode="bilinear")


class UNet(nn.Module):
    """A committee of U-Nets that share a frozen encoder.

    Args:
        classes: how many classes to tell apart.
        members: how many decoders. Each can learn from another part of the masks.

    Input (batch, 1, rows, columns), with levels from about 0 to 1. Output (batch, classes, rows,
    columns): the members' mean probability of each class.

    >>> UNet(classes=3).eval()(torch.rand(2, 1, 32, 48)).shape
    torch.Size([2, 3, 32, 48])
    """

    def __init__(self, classes: int, members: int = 1) -> None:
        super().__init__()
        self.encoder = ImageNetEncoder(stages=4)
        self.decoders = nn.ModuleList(_Decoder(classes) for _ in range(members))
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, grey: Tensor, member: int | None = None) -> Tensor:
        """Given `member`, that decoder answers alone."""
        stages = self.encoder(grey)
        asked = list(self.decoders) if member is None else [self.decoders[member]]
        return torch.stack([decoder(grey, stages).softmax(dim=1) for decoder in asked]).mean(dim=0)
