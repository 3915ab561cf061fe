"""The life models' likelihoods as losses for any torch network."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from grainlife.problems import InputError
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.likelihoods.partial_likelihood import MAX_SCORE_SPAN, PartialLikelihood
from grainlife.survival.lives import Lives


def _checked_scores(scores: torch.Tensor) -> np.ndarray:
    """Shape (rows, 1), in float64."""
    values = scores.detach().cpu().double().numpy().reshape(-1, 1)
    if not np.ptp(values) <= MAX_SCORE_SPAN:
        raise InputError(
            f"Scores must be finite and within {MAX_SCORE_SPAN:g} of each other. "
            "Fill in and scale the covariates, or lower the learning rate."
        )
    return values


class _KnownSlope(torch.autograd.Function):
    """Joins a value and a gradient that NumPy worked out to the graph of `inputs`."""

    @staticmethod
    def forward(ctx: Any, inputs: torch.Tensor, value: float, slope: np.ndarray) -> torch.Tensor:
        ctx.save_for_backward(inputs.new_tensor(slope).reshape(inputs.shape))
        return inputs.new_tensor(value)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return upstream * ctx.saved_tensors[0], None, None


def family_loss(family: Family, scores: torch.Tensor, extra: torch.Tensor) -> torch.Tensor:
    """The family's loss per failure, for scores (rows,) and the baseline's parameters `extra`."""
    lives = family.lives
    failures = float(lives.weight[lives.event].sum()) or 1.0
    parameters = extra.detach().cpu().double().numpy()
    loss, in_scores, in_extra = family.loss(_checked_scores(scores)[None], parameters[None])
    slope = np.append(in_scores, in_extra) / failures
    return _KnownSlope.apply(torch.cat([scores, extra]), loss[0] / failures, slope)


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

    Args:
        scores: log relative hazards, of shape (rows,) or (rows, 1).
        time: the life, or the time at which the test was stopped; shape (rows,), as are the rest.
        event: 1 for a failure and 0 for a run-out.
        ties: "efron" or "breslow".
        entry: when observation began.
        weight: how many specimens the row stands for.
        strata: rows are compared only with rows of the same label.

    >>> round(float(cox_loss(torch.zeros(2), [1, 2], [1, 0])), 4)
    0.6931
    """
    given = {"time": time, "event": event, "entry": entry, "weight": weight, "strata": strata}
    lives = Lives(**{name: _off_torch(values) for name, values in given.items()})
    if scores.shape not in ((len(lives),), (len(lives), 1)):
        raise InputError(f"scores has shape {tuple(scores.shape)}. Give one for each row.")
    likelihood = PartialLikelihood(lives, ties)
    failures = float(likelihood.failed_weights.sum()) or 1.0
    found = likelihood.at(_checked_scores(scores))
    return _KnownSlope.apply(scores, found.loss[0] / failures, found.gradient / failures)
