"""The autologistic model as a differentiable torch module."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from grainlife.microstructure.likelihood import PatternLoss, PixelLoss
from grainlife.microstructure.neighbourhood import Neighbourhood
from grainlife.microstructure.solvers import RIDGE, newton
from grainlife.problems import InputError, check_number

_SLACK = 1e-3
"""How far past 0 and 1 a pixel may lie, as finite differences and rounding take it there."""


class AutologisticLayer(nn.Module):
    """Images in, the exact penalized pseudo-likelihood coefficients of each out.

    The solution c obeys gradient(c; pixels) + penalty * sign(c) = 0 on its non-zero entries.
    Differentiating that condition gives first derivatives with respect to the pixels and the
    penalty for one small linear solve, however many steps the solver took.

    Input (..., rows, columns), from 0 to 1. Output (..., len(names)). The work is in float64 on
    the CPU.

    Args:
        order: 1 to 4, for 4, 8, 12 or 24 neighbours.
        tied: whether opposite neighbours share one coefficient.
        boundary: "interior" scores the pixels that have all their neighbours; "periodic" wraps.
        penalty: the L1 penalty per pixel.

    >>> images = torch.rand(3, 16, 16, requires_grad=True)
    >>> AutologisticLayer(order=1)(images).shape
    torch.Size([3, 3])
    """

    def __init__(
        self, order: int = 2, tied: bool = True, boundary: str = "interior", penalty: float = 1e-3
    ) -> None:
        super().__init__()
        self.neighbourhood = Neighbourhood(order, tied, boundary)
        self.names = self.neighbourhood.names
        self.penalty = check_number("penalty", penalty, 0)

    def forward(self, images: Tensor, penalty: Tensor | float | None = None) -> Tensor:
        """A `penalty` given here replaces the layer's own, and may require a gradient."""
        given = self.penalty if penalty is None else penalty
        # On the CPU first: Apple's GPUs have no float64.
        strength = torch.as_tensor(
            given.cpu() if isinstance(given, Tensor) else given, dtype=torch.float64
        )
        if strength.numel() != 1:
            raise InputError("Give one penalty for all images.")
        check_number("penalty", strength.item(), 0)
        pixels = images if images.is_floating_point() else images.to(torch.get_default_dtype())
        if pixels.ndim < 2 or not ((pixels >= -_SLACK) & (pixels <= 1 + _SLACK)).all():
            raise InputError("Give images of shape (..., rows, columns) with pixels from 0 to 1.")
        batch = pixels.reshape(-1, *pixels.shape[-2:])
        solutions = _Solution.apply(batch, strength, self.neighbourhood)
        return solutions.reshape(*pixels.shape[:-2], len(self.names))


class TrainableFeatures(nn.Module):
    """Phase fraction and autologistic coefficients of grey images, with two parameters to learn.

    A pixel's share of phase 1 is sigmoid((grey - threshold) / softness). The parameters are
    `threshold` and `log_penalty`, which starts from the layer's penalty.

    Input (..., rows, columns). Output (..., len(names)).

    Args:
        layer: the autologistic model of the soft phases.
        threshold: the grey level at which training starts.
        softness: the width, in grey level, of the step between the phases.

    >>> TrainableFeatures(AutologisticLayer(order=1))(torch.rand(3, 16, 16)).shape
    torch.Size([3, 4])
    """

    def __init__(
        self, layer: AutologisticLayer, *, threshold: float = 0.5, softness: float = 0.02
    ) -> None:
        super().__init__()
        self.layer = layer
        self.names = ["phase_fraction", *layer.names]
        self.softness = check_number("softness", softness, 0, strict=True)
        start = math.log(check_number("penalty", layer.penalty, 0, strict=True))
        self.threshold = nn.Parameter(torch.tensor(check_number("threshold", threshold)))
        self.log_penalty = nn.Parameter(torch.tensor(start))

    def phases(self, grey: Tensor) -> Tensor:
        return torch.sigmoid((grey - self.threshold) / self.softness)

    def forward(self, grey: Tensor) -> Tensor:
        phases = self.phases(grey)
        coefficients = self.layer(phases, self.log_penalty.exp())
        return torch.cat([phases.mean((-2, -1))[..., None], coefficients], dim=-1)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


class _Solution(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, images: Tensor, penalty: Tensor, around: Neighbourhood) -> Tensor:
        ctx.around, ctx.hessians = around, []
        ctx.solutions = np.zeros((len(images), around.size))
        for solution, image in zip(ctx.solutions, map(_array, images), strict=True):
            binary = ((image == 0) | (image == 1)).all()
            loss = PatternLoss.of(image == 1, around) if binary else PixelLoss(image, around)
            solution[:] = newton(loss, penalty.item(), np.zeros(around.size))
            if any(ctx.needs_input_grad):
                ctx.hessians.append(loss(solution)[2] + RIDGE * np.eye(around.size))
        ctx.save_for_backward(images, penalty)
        return images.new_tensor(ctx.solutions)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, Tensor, None]:
        images, penalty = ctx.saved_tensors
        by_pixel = torch.zeros_like(images) if ctx.needs_input_grad[0] else None
        by_penalty = 0.0
        for k, (solution, wanted) in enumerate(zip(ctx.solutions, _array(upstream), strict=True)):
            active = np.append(True, solution[1:] != 0)
            direction = np.zeros_like(solution)
            hessian = ctx.hessians[k][np.ix_(active, active)]
            direction[active] = -np.linalg.solve(hessian, wanted[active])
            by_penalty += direction[1:] @ np.sign(solution[1:])
            if by_pixel is not None:
                loss = PixelLoss(_array(images[k]), ctx.around)
                by_pixel[k] = images.new_tensor(loss.mixed_derivative(solution, direction))
        return by_pixel, torch.full_like(penalty, by_penalty), None
