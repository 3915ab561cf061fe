"""Share even odds of the system's failure out among its components."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize
from scipy.special import betaincinv, expit, logit, logsumexp

from grainlife.systems.compiler import unit_diagram
from grainlife.systems.tree import FaultTree, Step

_LEAST_SHARE = 0.1
"""No probability comes nearer to 0 or 1 than this, divided by the number of components."""


def even_odds(
    tree: FaultTree, unseen: Mapping[str, float], others: Mapping[str, float]
) -> dict[str, float]:
    """Failure probabilities at which the system is as likely to fail as to work.

    Gates share their chance out among their inputs, from the top down, as in the apportionment of
    a reliability target. In series, the inputs whose tests could have missed most take most.

    Args:
        tree: a coherent tree.
        unseen: for each component that takes a share, a failure probability small enough for its
            tests to have missed.
        others: the failure probability of every other component. With any, the system comes
            halfway between the least and the most that those in `unseen` can make it.

    >>> from grainlife.systems import Gate
    >>> pair = FaultTree({"system": Gate.series("a", "b")})
    >>> round(even_odds(pair, {"a": 0.02, "b": 0.02}, {})["a"], 4)  # 1 - sqrt(1/2)
    0.2929
    """
    shared = [tree.event(name) for name in unseen]
    least = _LEAST_SHARE / len(shared)
    log_odds = logit(np.clip(_from_the_top(tree, unseen)[shared], least, 1 - least))
    q = np.array([others.get(name, 0.0) for name in tree.components])
    diagram = unit_diagram(tree, (tree.top,))

    def system(chances: np.ndarray | float) -> float:
        q[shared] = chances
        return float(diagram.probability(q[:, None])[0, 0])

    def shifted(shift: float) -> np.ndarray:
        return np.clip(expit(log_odds + shift), least, 1 - least)

    # Gates that share components are not independent, so one common shift makes the total exact.
    halfway, shift = (system(0.0) + system(1.0)) / 2, 0.0
    if system(least) < halfway < system(1 - least):
        shift = optimize.brentq(lambda x: system(shifted(x)) - halfway, -30, 30, xtol=1e-6)
    return dict(zip(unseen, shifted(shift).tolist(), strict=True))


def _from_the_top(tree: FaultTree, unseen: Mapping[str, float]) -> np.ndarray:
    """Each event's failure probability. One that stands under several gates takes the largest."""
    size = len(tree.components)
    log_unseen = {tree.event(name): math.log(chance) for name, chance in unseen.items()}
    gates = {}
    for event, step in enumerate(tree.steps, size):
        inputs = [i for i in step.inputs if i in log_unseen]
        if inputs:
            needed = _needed(step, len(inputs))
            gates[event] = inputs, needed
            # The leading term of the gate's chance, as if its inputs were alike.
            logs = np.array([log_unseen[i] for i in inputs])
            typical = logsumexp(logs) - math.log(len(logs)) if needed == 1 else logs.mean()
            log_unseen[event] = math.log(math.comb(len(logs), needed)) + needed * typical
    chances = np.zeros(size + len(tree.steps))
    chances[tree.event(tree.top)] = 0.5
    for event, (inputs, needed) in reversed(gates.items()):
        if needed == 1:
            logs = np.array([log_unseen[i] for i in inputs])
            each = 1 - (1 - chances[event]) ** np.exp(logs - logsumexp(logs))
        else:
            each = betaincinv(needed, len(inputs) - needed + 1, chances[event])
        chances[inputs] = np.maximum(chances[inputs], each)
    return chances


def _needed(step: Step, inputs: int) -> int:
    """How many must fail, of the `inputs` that take a share."""
    if step.kind == "at_least":
        return min(step.needed, inputs)
    return inputs if step.kind == "and" else 1
