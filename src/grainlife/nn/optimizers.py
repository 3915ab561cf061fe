"""Two ways to minimise a loss plus an L1 penalty. Both give exact zeros."""

from collections.abc import Callable
from typing import Any

import torch


class ProximalAdam(torch.optim.Optimizer):
    """Adam on the smooth loss, then a soft threshold in Adam's own metric.

    The penalty comes in gradually: at full strength it would prune layers before they had
    anything to pass on.
    """

    WARM_UP_STEPS = 30

    def __init__(self, weights: torch.Tensor, l1: torch.Tensor, learning_rate: float) -> None:
        super().__init__([weights], {"lr": learning_rate})
        self._weights, self._l1 = weights, l1
        zeros = torch.zeros_like(weights)
        self.state[weights] = {"steps": 0, "mean": zeros, "square": zeros.clone()}

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> None:  # type: ignore[override]
        if closure is not None:
            closure()
        weights, state = self._weights, self.state[self._weights]
        assert weights.grad is not None
        steps = state["steps"] = state["steps"] + 1
        l1 = self._l1 * min(steps / self.WARM_UP_STEPS, 1.0)
        mean = state["mean"].lerp_(weights.grad, 0.1) / (1 - 0.9**steps)
        square = state["square"].lerp_(weights.grad**2, 0.01) / (1 - 0.99**steps)
        rate = self.param_groups[0]["lr"] / ((square + l1**2).sqrt() + 1e-8)
        moved = weights - rate * mean
        weights.copy_(moved.sign() * (moved.abs() - rate * l1).clamp(min=0))


class ParticleSwarm(torch.optim.Optimizer):
    """One swarm for each row of weights, with Clerc and Kennedy's constriction constants.

    Positions near zero stand for a penalised weight of exactly zero. `objective` maps weights
    (particles, members, all) to penalised losses (particles, members).
    """

    PARTICLES = 24
    _INERTIA, _PULL, _DEAD_ZONE = 0.7298, 1.4962, 0.1

    def __init__(
        self,
        weights: torch.Tensor,
        l1: torch.Tensor,
        free: torch.Tensor,
        objective: Callable[[torch.Tensor], torch.Tensor],
        seed: int,
    ) -> None:
        super().__init__([weights], {})
        self._weights, self._objective, self._seed = weights, objective, seed
        self._dead_zone = self._DEAD_ZONE * (l1 > 0)
        spread = (2 * self._uniform(0) - 1) * 2 * free
        spread[0] = 0  # one particle starts at the given weights
        position = weights.detach() + weights.detach().sign() * self._dead_zone + spread
        self.state[weights] = {
            "steps": 0,
            "position": position,
            "velocity": torch.zeros_like(position),
            "own_best": position.clone(),
            "own_loss": torch.full_like(position[..., 0], torch.inf),
        }

    def _uniform(self, draw: int) -> torch.Tensor:
        # Seeded by the step, so that a resumed swarm flies as an unbroken one would.
        generator = torch.Generator().manual_seed(self._seed + draw)
        shape = (self.PARTICLES, *self._weights.shape)
        return torch.rand(shape, generator=generator).to(self._weights)

    def _as_weights(self, position: torch.Tensor) -> torch.Tensor:
        return position.sign() * (position.abs() - self._dead_zone).clamp(min=0)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> None:  # type: ignore[override]
        if closure is not None:
            closure()
        state = self.state[self._weights]
        state["steps"] += 1
        position = state["position"]
        loss = self._objective(self._as_weights(position))
        improved = loss < state["own_loss"]
        state["own_best"][improved], state["own_loss"][improved] = (
            position[improved],
            loss[improved],
        )
        leader = state["own_best"][state["own_loss"].argmin(dim=0), range(loss.shape[1])]
        own, shared = (self._uniform(2 * state["steps"] + k) for k in range(2))
        pull = own * (state["own_best"] - position) + shared * (leader - position)
        position += state["velocity"].mul_(self._INERTIA).add_(self._PULL * pull)
        self._weights.copy_(self._as_weights(leader))
