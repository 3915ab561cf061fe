"""Trained networks: how they score rows, and their stored form."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from grainlife.covariates.encoding import Encoder
from grainlife.pipeline.networks.classes import TARGET
from grainlife.pipeline.networks.design import Design
from grainlife.pipeline.networks.tiles import Tiles
from grainlife.problems import InputError

STATE_VERSION = 1
_PIXELS_AT_ONCE, _ROWS_AT_ONCE = 2**19, 2**14
_BACKBONE = "encoder.model."


@contextmanager
def errors_as_input_errors(design: Design) -> Iterator[None]:
    """An error inside a user's network, or from tiles that a backbone cannot take, is theirs."""
    try:
        yield
    except (RuntimeError, TypeError, IndexError, AttributeError, AssertionError) as error:
        if design.name == "mlp":
            raise
        raise InputError(
            f"The network {design.label} failed: {type(error).__name__}: {error}\n"
            "It is called with covariates (rows, columns) and perhaps images (rows, 1, tile, "
            "tile). Check it, and the network. keys."
        ) from error


def _scores(network: nn.Module, *inputs: np.ndarray) -> np.ndarray:
    with torch.no_grad():
        scores = network.eval()(*(torch.tensor(x, dtype=torch.float32) for x in inputs))
    rows = len(inputs[0])
    if not isinstance(scores, Tensor) or scores.numel() != rows:
        gave = tuple(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
        raise InputError(f"The network gave {gave} for {rows} rows. Return one score each.")
    if not scores.isfinite().all():
        raise InputError("The network gave a score that is not finite. Lower its learning rate.")
    return scores.double().numpy().reshape(rows)


def raw_scores(
    network: nn.Module, z: np.ndarray, tiles: Tiles | None, most: int | None = None
) -> np.ndarray:
    """Shape (rows,): the mean over each row's tiles, or over the first `most` of them."""
    step = _ROWS_AT_ONCE
    if tiles is not None:
        step = max(_PIXELS_AT_ONCE // (len(tiles[0][:most]) * tiles.side**2), 1)
    parts = []
    for rows in np.split(np.arange(len(z)), range(step, len(z), step)):
        if tiles is None:
            parts.append(_scores(network, z[rows]))
            continue
        squares = [tiles[row][:most] for row in rows]
        owners = np.repeat(np.arange(len(rows)), [len(own) for own in squares])
        scores = _scores(network, z[rows][owners], np.concatenate(squares)[:, None])
        parts.append(np.bincount(owners, scores) / np.bincount(owners))
    return np.concatenate(parts)


@dataclass(frozen=True)
class Member:
    network: nn.Module
    linear: np.ndarray
    """The level and slopes of its scores in the covariates. They are taken off, as the life
    model fits those itself, with their uncertainty."""
    slopes: np.ndarray
    """Of stress and temperature, as they were trained beside it."""

    def added(self, z: np.ndarray, raw: np.ndarray) -> np.ndarray:
        return raw - self.linear[0] - z @ self.linear[1:]


@dataclass(frozen=True)
class Networks:
    """Networks that each trained without one fold. Their mean scores a new row.

    Args:
        design: how they are built.
        encoder: of the covariates. The networks see all but its stress and temperature.
        side: of the tiles that they read; None if they read no pictures.
        members: the networks.
        adds_nothing: they add nothing to the linear terms, so their score is 0.
    """

    design: Design
    encoder: Encoder
    side: int | None
    members: list[Member]
    adds_nothing: bool = False

    def scores(self, frame: pd.DataFrame, tiles: Tiles | None) -> tuple[np.ndarray, np.ndarray]:
        """What the networks add to the linear terms, and their own whole score; each (rows,)."""
        encoded, physical = self.encoder.transform(frame), self.encoder.physical
        z, added, whole = encoded[:, ~physical], [], []
        for member in self.members:
            with errors_as_input_errors(self.design):
                raw = raw_scores(member.network, z, tiles)
            added.append(member.added(z, raw))
            whole.append(raw + encoded[:, physical] @ member.slopes)
        return np.mean(added, axis=0) * (not self.adds_nothing), np.mean(whole, axis=0)

    def _probe(self) -> list[np.ndarray]:
        """Inputs for which a network's scores are stored, to recognise it by."""
        columns = int((~self.encoder.physical).sum())
        z = np.sin(np.arange(3.0 * columns)).reshape(3, columns)
        if self.side is None:
            return [z]
        return [z, np.sin(np.arange(3.0 * self.side**2) / 3).reshape(3, 1, self.side, -1) / 3 + 0.5]

    def state(self) -> dict[str, Any]:
        """Arrays and plain data."""
        members = [
            {
                "weights": {k: x.numpy() for k, x in member.network.state_dict().items()},
                "linear": member.linear,
                "slopes": member.slopes,
                "probe": _scores(member.network, *self._probe()),
            }
            for member in self.members
        ]
        described = {"design": asdict(self.design), "encoder": self.encoder, "side": self.side}
        return {
            "version": STATE_VERSION,
            **described,
            "idle": self.adds_nothing,
            "members": members,
        }

    @classmethod
    def restored(cls, state: dict[str, Any], own_class: Callable[..., Any] | None) -> "Networks":
        """From `state()`. A user's class is never imported by its stored name."""
        if state["version"] > STATE_VERSION:
            raise InputError("The checkpoint's network comes from a newer grainlife. Upgrade.")
        design = Design(**state["design"])
        if design.name == "custom" and own_class is None:
            target = design.keys[TARGET]
            raise InputError(
                f"This model has a network of the class {target}, and a checkpoint never imports "
                f"code by itself. Name it again: network={target} in a command, or "
                "grainlife.load(path, network=...) in Python."
            )
        networks = cls(design, state["encoder"], state["side"], [], state["idle"])
        members = [networks._member(stored, own_class) for stored in state["members"]]
        return replace(networks, members=members)

    def _member(self, stored: dict[str, Any], own_class: Callable[..., Any] | None) -> Member:
        weights = {name: torch.tensor(x) for name, x in stored["weights"].items()}
        backbone = {name.removeprefix(_BACKBONE): x for name, x in weights.items()}
        pretrained = self.design.keys.get("weights", "scratch") != "scratch"
        probe = self._probe()
        with torch.random.fork_rng(devices=[]):
            network = self.design.build(
                probe[0].shape[1], own_class, backbone if pretrained else None
            )
        try:
            network.load_state_dict(weights)
            with errors_as_input_errors(self.design):
                same = np.allclose(_scores(network, *probe), stored["probe"], rtol=1e-3, atol=1e-3)
        except RuntimeError:
            same = False
        if not same:
            raise InputError(
                f"The network is not the {self.design.label} that this model was trained with: "
                "the stored weights do not fit it, or give other scores. Use the class as it was "
                "then, or fit again."
            )
        return Member(network, stored["linear"], stored["slopes"])
