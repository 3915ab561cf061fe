"""A tree as its house events leave it: switched-off branches go, and so do their negations."""

from grainlife.systems import Gate

_TRUE, _FALSE = Gate("and", ()), Gate("or", ())


def without_constants(gates: dict[str, Gate]) -> dict[str, Gate]:
    """Equivalent gates with no constant among their inputs. Each must follow its own inputs."""
    folded: dict[str, Gate] = {}
    nested: dict[Gate, Gate] = {}

    def fold(item: str | Gate) -> str | Gate:
        if isinstance(item, str):
            return folded[item] if folded.get(item) in (_TRUE, _FALSE) else item
        if item not in nested:
            nested[item] = _simplest(item, [fold(child) for child in item.inputs])
        return nested[item]

    for name, gate in gates.items():
        folded[name] = _simplest(gate, [fold(child) for child in gate.inputs])
    return folded


def _simplest(gate: Gate, inputs: list[str | Gate]) -> Gate:
    failed = inputs.count(_TRUE)
    rest = tuple(item for item in inputs if item not in (_TRUE, _FALSE))
    if gate.kind in ("not", "xor"):
        negated = (failed + (gate.kind == "not")) % 2
        parity = Gate("xor" if len(rest) > 1 else "or", rest) if rest else _FALSE
        return _negation(parity) if negated else parity
    needed = {"and": len(inputs), "or": 1}.get(gate.kind, gate.count) - failed
    if not 0 < needed <= len(rest):
        return _TRUE if needed <= 0 else _FALSE
    return Gate(gate.kind, rest, needed if gate.kind == "at_least" else 0)


def _negation(gate: Gate) -> Gate:
    if gate is _FALSE:
        return _TRUE
    only = gate.inputs[0]
    if len(gate.inputs) == 1 and isinstance(only, Gate) and only.kind == "not":
        return Gate("or", only.inputs)
    return Gate("not", (gate,))
