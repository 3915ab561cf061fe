"""The compiled Metropolis sampler for component reliabilities, on the exact likelihood.

A component's log odds of working are a line in age, which is flat where age plays no part. Each
line is sampled in the two coordinates in which its prior is a product, so no Jacobian is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from grainlife.runtime.compiled import compiled
from grainlife.systems.likelihood import FLOOR

# The families of priors, each with its coordinates.
KNOWN = 0
BETA = 1  # the log odds
NEGATIVE_LOG_GAMMA = 2  # the log of minus the log reliability
DIFFUSE = 3  # intercept and slope
FIXED_RELIABILITY = 4  # the ages at two anchor log odds
FIXED_TIME = 5  # the log odds at two anchor ages
DECLINING = 6  # the log of the mean odds over the tests, and the log of their fall over those ages
RISING_OR_DECLINING = 7  # the same level, and that fall itself

SHARED_FALL_SCALE = 6.0
"""Declining components share a median fall, which has a gamma prior of this scale."""

_STEPS_EACH = 16
_JOINT_STEPS = 4
_MOST_PAIR_STEPS = 6


class Model(NamedTuple):
    """All that a sweep reads. The first five are the likelihood's forest."""

    order: np.ndarray
    edges: np.ndarray
    failed: np.ndarray
    works: np.ndarray
    roots: np.ndarray
    record: np.ndarray
    ages: np.ndarray
    counts: np.ndarray
    involved: np.ndarray
    """The records of component c are `involved[starts[c] : starts[c + 1]]`."""
    starts: np.ndarray
    family: np.ndarray
    constants: np.ndarray
    """(components, coordinates, 4): two parameters of the coordinate's prior and its anchor.

    The last two families anchor at the oldest and the youngest age, and add the share of the tests
    at each. The rest of the tests count as halfway between.
    """
    strides: np.ndarray
    """(components, coordinates, 2): the logs of the least and the greatest random step."""
    traders: np.ndarray
    """Components with a beta prior on their first coordinate, for `_trade_blame`."""
    declining: np.ndarray
    """The components of that family. Each chain keeps their shared log fall in its `constants`."""
    shared_fall_shape: float


@compiled
def _log_gamma_draw(shape: float, rng: np.random.Generator) -> float:
    """Safe for tiny shapes, whose draws underflow."""
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@compiled
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@compiled
def _is_beta(family: int, coordinate: int) -> bool:
    return family in (BETA, FIXED_TIME) or (family >= DECLINING and coordinate == 0)


@compiled
def _draw(family: int, constants: np.ndarray, out: np.ndarray, rng: np.random.Generator) -> None:
    for k in range(len(out)):
        a, b = constants[k, 0], constants[k, 1]
        if _is_beta(family, k):
            out[k] = _log_gamma_draw(a, rng) - _log_gamma_draw(b, rng)
        elif family == NEGATIVE_LOG_GAMMA:
            out[k] = _log_gamma_draw(a, rng) + math.log(b)
        else:
            out[k] = a + b * rng.standard_normal()


@compiled
def _log_prior(family: int, constants: np.ndarray, point: np.ndarray) -> float:
    total = 0.0
    for k in range(len(point)):
        a, b, x = constants[k, 0], constants[k, 1], point[k]
        if _is_beta(family, k):
            total += a * x - (a + b) * _softplus(x)
        elif family == NEGATIVE_LOG_GAMMA:
            total += a * x - math.exp(x) / b
        else:
            total -= 0.5 * ((x - a) / b) ** 2
    return total


@compiled
def _line(family: int, constants: np.ndarray, point: np.ndarray) -> tuple[float, float]:
    if family == BETA:
        return point[0], 0.0
    if family == NEGATIVE_LOG_GAMMA:
        return -_log_odds_of_hazard(point[0]), 0.0
    if family == DIFFUSE:
        return point[0], point[1]
    if family >= DECLINING:
        fall = math.exp(point[1]) if family == DECLINING else point[1]
        # Holding the tests' mean odds of failure, tests without a failure say nothing of the fall.
        old, young, half = constants[0, 3], constants[1, 3], math.exp(-abs(fall) / 2)
        worst, best = (old, young) if fall > 0 else (young, old)
        mean_over_worst = worst + (1 - old - young) * half + best * half * half
        at_oldest = point[0] + math.log(mean_over_worst) + max(-fall, 0.0)
        slope = -fall / (constants[0, 2] - constants[1, 2])
        return at_oldest - slope * constants[0, 2], slope
    first, gap = constants[0, 2], constants[1, 2] - constants[0, 2]
    if family == FIXED_TIME:
        slope = (point[1] - point[0]) / gap
        return point[0] - slope * first, slope
    slope = gap / (point[1] - point[0])
    return first - slope * point[0], slope


@compiled
def _chances(log_odds: float) -> tuple[float, float]:
    """Of failing and of working, each to full precision."""
    small = math.exp(-abs(log_odds))
    large = 1 / (1 + small)
    return (small * large, large) if log_odds > 0 else (large, small * large)


@compiled
def prior_points(
    family: int, constants: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    points = np.empty((count, len(constants)))
    for i in range(count):
        _draw(family, constants, points[i], rng)
    return points


@compiled
def lines(family: int, constants: np.ndarray, points: np.ndarray) -> np.ndarray:
    """One component's intercept and slope at each of `points`."""
    found = np.empty((len(points), 2))
    for i in range(len(points)):
        found[i, 0], found[i, 1] = _line(family, constants, points[i])
    return found


@compiled
def _place(model: Model, c: int, point: np.ndarray, chances: np.ndarray) -> None:
    intercept, slope = _line(model.family[c], model.constants[c], point)
    for r in model.involved[model.starts[c] : model.starts[c + 1]]:
        chances[0, c, r], chances[1, c, r] = _chances(intercept + slope * model.ages[r])


@compiled
def _log_posterior(
    model: Model, points: np.ndarray, chances: np.ndarray, value: np.ndarray
) -> float:
    """Also leaves `chances` and the nodes' `value` as they are at `points`."""
    total = 0.0
    value[0], value[1] = 0.0, 1.0
    for level in range(len(model.order) - 1, -1, -1):
        c = model.order[level]
        if model.family[c] != KNOWN:
            _place(model, c, points[c], chances)
            total += _log_prior(model.family[c], model.constants[c], points[c])
        for n in range(model.edges[level], model.edges[level + 1]):
            r = model.record[n]
            value[n] = (
                chances[0, c, r] * value[model.failed[n]] + chances[1, c, r] * value[model.works[n]]
            )
    for r in range(len(model.roots)):
        total += model.counts[r] * math.log(max(value[model.roots[r]], FLOOR))
    return total


@compiled
def _log_likelihood_of(model: Model, c: int, point: np.ndarray, terms: np.ndarray) -> float:
    """A record's chance is linear in one component's: `terms` are failing, working and rest."""
    intercept, slope = _line(model.family[c], model.constants[c], point)
    total = 0.0
    for r in model.involved[model.starts[c] : model.starts[c + 1]]:
        fails, works = _chances(intercept + slope * model.ages[r])
        chance = fails * terms[r, 0] + works * terms[r, 1] + terms[r, 2]
        total += model.counts[r] * math.log(FLOOR if chance < FLOOR else chance)
    return total


@compiled
def _pick(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@compiled
def _update(
    model: Model,
    c: int,
    point: np.ndarray,
    terms: np.ndarray,
    past: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Several steps for one component. The kinds of step suit different shapes of posterior."""
    family, constants = model.family[c], model.constants[c]
    likelihood = _log_likelihood_of(model, c, point, terms)
    prior = _log_prior(family, constants, point)
    new = np.empty_like(point)
    for _ in range(_STEPS_EACH):
        kind = rng.random()
        from_prior = kind < 0.2  # crosses between modes where the tests say little
        if from_prior:
            _draw(family, constants, new, rng)
        elif kind < 0.25 and family == FIXED_RELIABILITY:
            # This prior has no flat lines, so mirror about a test's age to turn the slope round.
            age = model.ages[_pick(len(model.ages), rng)]
            new[0], new[1] = 2 * age - point[0], 2 * age - point[1]
        elif kind < 0.4:  # a step of any size, which needs no history
            size = rng.random()
            for k in range(len(point)):
                stride = (1 - size) * model.strides[c, k, 0] + size * model.strides[c, k, 1]
                new[k] = point[k] + math.exp(stride) * rng.standard_normal()
        else:  # the gap between two past states has the posterior's scale and direction
            i, j = _pick(len(past), rng), _pick(len(past), rng)
            size = 1.5 * math.exp(-3 * rng.random() ** 2)
            for k in range(len(point)):
                new[k] = point[k] + size * (past[i, c, k] - past[j, c, k])
        new_likelihood = _log_likelihood_of(model, c, new, terms)
        new_prior = _log_prior(family, constants, new)
        gain = new_likelihood - likelihood + (0.0 if from_prior else new_prior - prior)
        if gain > -rng.standard_exponential():
            likelihood, prior = new_likelihood, new_prior
            for k in range(len(point)):
                point[k] = new[k]


@compiled
def _update_all(
    model: Model,
    points: np.ndarray,
    chances: np.ndarray,
    value: np.ndarray,
    past: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Move all components at once, along the ridges that system tests leave.

    Returns the log posterior where they end.
    """
    current = _log_posterior(model, points, chances, value)
    for _ in range(_JOINT_STEPS):
        i, j = _pick(len(past), rng), _pick(len(past), rng)
        size = math.exp(-4 * rng.random())
        new = points.copy()
        for c in range(len(points)):
            for k in range(points.shape[1]):
                new[c, k] += size * (past[i, c, k] - past[j, c, k])
        proposed = _log_posterior(model, new, chances, value)
        if proposed - current > -rng.standard_exponential():
            current = proposed
            for c in range(len(points)):
                for k in range(points.shape[1]):
                    points[c, k] = new[c, k]
    return current


@compiled
def _log_hazard(log_odds: float) -> float:
    """log(-log(1 - p)) for an event with these log odds."""
    return log_odds if log_odds < -30 else math.log(_softplus(log_odds))


@compiled
def _log_odds_of_hazard(log_hazard: float) -> float:
    if log_hazard < -30:
        return log_hazard
    hazard = math.exp(log_hazard)
    return hazard + math.log(-math.expm1(-hazard))


@compiled
def _trade_blame(
    model: Model,
    points: np.ndarray,
    chances: np.ndarray,
    value: np.ndarray,
    current: float,
    rng: np.random.Generator,
) -> float:
    """Share out two components' summed hazard anew, which a test of both in series cannot see.

    A prior that is vague about the system puts the blame on a few components, and small steps
    would seldom pass it on. For a pair in parallel, failing and working change places.
    """
    traders = model.traders
    for _ in range(min(len(traders), _MOST_PAIR_STEPS)):
        first = _pick(len(traders), rng)
        pair = traders[first], traders[(first + 1 + _pick(len(traders) - 1, rng)) % len(traders)]
        one, other = model.constants[pair[0], 0], model.constants[pair[1], 0]
        in_series = rng.random() < (one[0] + other[0]) / (one[0] + other[0] + one[1] + other[1])
        sign = -1.0 if in_series else 1.0
        shapes = (one[1], other[1]) if in_series else (one[0], other[0])
        before = points[pair[0], 0], points[pair[1], 0]
        hazards = _log_hazard(sign * before[0]), _log_hazard(sign * before[1])
        total = np.logaddexp(hazards[0], hazards[1])
        split = _log_gamma_draw(shapes[0], rng) - _log_gamma_draw(shapes[1], rng)
        traded = total - _softplus(-split), total - _softplus(split)
        correction = 0.0  # for the beta proposal, and for the change from log odds to log hazard
        for k in range(2):
            after = _log_odds_of_hazard(traded[k])
            points[pair[k], 0] = sign * after
            correction += (1 - shapes[k]) * (traded[k] - hazards[k])
            correction += _softplus(-after) - _softplus(-sign * before[k])
        proposed = _log_posterior(model, points, chances, value)
        if proposed - current + correction > -rng.standard_exponential():
            current = proposed
        else:
            points[pair[0], 0], points[pair[1], 0] = before
    return current


@compiled
def _update_shared_fall(
    model: Model,
    points: np.ndarray,
    chances: np.ndarray,
    value: np.ndarray,
    current: float,
    rng: np.random.Generator,
) -> None:
    """Shift the shared log fall with all its components' own, then redraw it given theirs."""
    first = model.declining[0]
    for _ in range(2):
        shared = model.constants[first, 1, 0]
        step = 6 * math.exp(-3 * rng.random()) * rng.standard_normal()
        for c in model.declining:
            points[c, 1] += step
            model.constants[c, 1, 0] += step
        proposed = _log_posterior(model, points, chances, value)
        gain = proposed - current + _shared_fall_gain(model, shared, shared + step)
        if gain > -rng.standard_exponential():
            current = proposed
            continue
        for c in model.declining:
            points[c, 1] -= step
            model.constants[c, 1, 0] = shared
    count = len(model.declining)
    drawn = model.constants[first, 1, 1] * rng.standard_normal() / math.sqrt(count)
    for c in model.declining:
        drawn += points[c, 1] / count
    if _shared_fall_gain(model, model.constants[first, 1, 0], drawn) > -rng.standard_exponential():
        for c in model.declining:
            model.constants[c, 1, 0] = drawn


@compiled
def _shared_fall_gain(model: Model, old: float, new: float) -> float:
    """The rise in log prior density between two values of the shared log fall."""
    rise = (math.exp(new) - math.exp(old)) / SHARED_FALL_SCALE
    return model.shared_fall_shape * (new - old) - rise


@compiled
def sweep(
    model: Model,
    points: np.ndarray,
    chances: np.ndarray,
    past: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update `points` in place. `chances` is (fails or works, components, records).

    Components are taken from the top level down. Then the nodes below keep their values and the
    reach of those above is carried along, so the whole sweep is one pass over the diagrams.
    """
    value, reach = np.empty(len(model.record)), np.zeros(len(model.record))
    current = _update_all(model, points, chances, value, past, rng)
    if len(model.traders) > 1:
        current = _trade_blame(model, points, chances, value, current, rng)
    if len(model.declining):
        _update_shared_fall(model, points, chances, value, current, rng)
    _log_posterior(model, points, chances, value)
    whole, terms = np.empty(len(model.roots)), np.empty((len(model.roots), 3))
    for r in range(len(model.roots)):
        reach[model.roots[r]], whole[r] = 1.0, value[model.roots[r]]
    for level in range(len(model.order)):
        c = model.order[level]
        if model.family[c] != KNOWN:
            records = model.involved[model.starts[c] : model.starts[c + 1]]
            for r in records:
                terms[r, 0] = terms[r, 1] = 0.0
            for n in range(model.edges[level], model.edges[level + 1]):
                terms[model.record[n], 0] += reach[n] * value[model.failed[n]]
                terms[model.record[n], 1] += reach[n] * value[model.works[n]]
            for r in records:
                rest = whole[r] - chances[0, c, r] * terms[r, 0] - chances[1, c, r] * terms[r, 1]
                terms[r, 2] = rest if rest > 1e-13 * whole[r] else 0.0  # less is rounding
            _update(model, c, points[c], terms, past, rng)
            _place(model, c, points[c], chances)
            for r in records:
                through = chances[0, c, r] * terms[r, 0] + chances[1, c, r] * terms[r, 1]
                whole[r] = through + terms[r, 2]
        for n in range(model.edges[level], model.edges[level + 1]):
            reach[model.failed[n]] += reach[n] * chances[0, c, model.record[n]]
            reach[model.works[n]] += reach[n] * chances[1, c, model.record[n]]
