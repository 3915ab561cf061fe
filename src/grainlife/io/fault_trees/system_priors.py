"""A component's prior from its settings, which come from the config or from a tree file."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from grainlife.problems import InputError, check_choice, listed, suggest
from grainlife.systems import (
    BetaPrior,
    DiffusePrior,
    FixedReliabilityPrior,
    FixedTimePrior,
    NegativeLogGammaPrior,
    WeakPrior,
    expert_prior,
)
from grainlife.systems.priors import Prior

PRIORS: dict[str, Callable[..., Prior]] = {
    "beta": BetaPrior,
    "negative_log_gamma": NegativeLogGammaPrior,
    "weak": WeakPrior,
    "diffuse": DiffusePrior,
    "fixed_reliability": FixedReliabilityPrior,
    "fixed_time": FixedTimePrior,
    "expert": expert_prior,
}


def prior_from(settings: Any, components: int) -> Prior:
    """`settings` is `name` with that prior's keys, a bare name, or a list of expert's sentences.

    The number of `components` sets the negative log-gamma shape where none is given.
    """
    if not isinstance(settings, Mapping):
        settings = {"says" if isinstance(settings, list) else "name": settings}
    keys = {key: value for key, value in settings.items() if value is not None}
    name = check_choice("The prior's name", keys.pop("name", "says" in keys and "expert"), PRIORS)
    if name == "negative_log_gamma":
        keys.setdefault("alpha", 1 / components)
    takes = inspect.signature(PRIORS[name]).parameters
    for key in settings:
        if key not in (*takes, "name"):
            raise InputError(
                f"The prior {name} has no key {key}.{suggest(key, takes)} It has: {listed(takes)}."
            )
    if missing := [key for key, p in takes.items() if p.default is p.empty and key not in keys]:
        raise InputError(f"The prior {name} needs {listed(missing)}.")
    return PRIORS[name](**keys)
