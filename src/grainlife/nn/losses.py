"""The Cox loss for any torch network."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from grainlife.problems import InputError
from grainlife.survival.likelihoods.partial_likelihood import MAX_SCORE_SPAN, PartialLikelihood
from grainlife.survival.lives import Lives


class _MeanLoss(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, scores: torch.Tensor, likelihood: PartialLikelihood) -> torch.Tensor:
        values = scores.detach().cpu().double().numpy().reshape(-1, 1)
        if not np.ptp(values) <= MAX_SCORE_SPAN:
            raise InputError(
                f"Scores must be finite and within {MAX_SCORE_SPAN:g} of each other. "
                "Scale the covariates or lower the learning rate."
            )
        failures = float(likelihood.failed_weights.sum()) or 1.0
        evaluation = likelihood.at(values)
        gradient = torch.from_numpy(evaluation.gradient / failures)
        ctx.save_for_backward(gradient.to(scores).reshape(scores.shape))
        return scores.new_tensor(evaluation.loss[0] / failures)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: torch.Tensor) -> tuple[torch.Tensor, None]:
        return upstream * ctx.saved_tensors[0], None


def _off_torch(values: Any) -> Any:
    return values.detach().cpu().numpy() if isinstance(values, torch.Tensor) else values


def cox_loss(
    scores: torch.Tensor,
    time: ArrayLike | torch.Tensor,
    event: ArrayLike | torch.Tensor,
    *,
    ties: str = "efron",
    entry: ArrayLike | torch.Tensor | None = None,
    weight: ArrayLike | torch.Tensor | None = None,
    strata: ArrayLike | torch.Tensor | None = None,
) -> torch.Tensor:
    """The negative log partial likelihood per failure; 0 if there is no failure.

    Without ties it is the mean over failures i of log(sum of exp(s_j) at risk at t_i) - s_i.
    `scores` has shape (rows,) or (rows, 1). The other arguments are those of `Lives`.

    >>> round(float(cox_loss(torch.zeros(2), [1, 2], [1, 0])), 4)
    0.6931
    """
    given = {"time": time, "event": event, "entry": entry, "weight": weight, "strata": strata}
    lives = Lives(**{name: _off_torch(values) for name, values in given.items()})
    if scores.shape not in ((len(lives),), (len(lives), 1)):
        raise InputError(f"scores has shape {tuple(scores.shape)}. Give one for each row.")
    return _MeanLoss.apply(scores, PartialLikelihood(lives, ties))
