"""Read a fault tree from YAML or Open-PSA XML."""

from collections.abc import Sequence
from pathlib import Path

from grainlife.io.fault_trees.house_events import without_constants
from grainlife.io.fault_trees.model_files import MAX_TREE_BYTES, tree_text
from grainlife.io.fault_trees.open_psa import parse_open_psa
from grainlife.io.fault_trees.tree_file import TreeFile
from grainlife.io.fault_trees.tree_yaml import parse_tree_yaml
from grainlife.io.tables.table import as_list
from grainlife.io.text import check_file
from grainlife.problems import InputError, listed, notice, warn
from grainlife.systems import FaultTree, Gate
from grainlife.systems.tree import DEFAULT_MAX_NODES


def read_tree(
    path: str | Path | Sequence[str | Path],
    *,
    top: str | None = None,
    max_nodes: int = DEFAULT_MAX_NODES,
) -> tuple[FaultTree, TreeFile]:
    """The tree, and all else that its file states.

    Args:
        path: a YAML or Open-PSA file, or several Open-PSA files that make one model.
        top: the gate to analyse, if not the file's top one.
        max_nodes: bounds the work spent on the tree's decision diagrams.
    """
    files = [check_file(one, max_bytes=MAX_TREE_BYTES) for one in as_list(path)]
    if not files:
        raise InputError("system.tree names no file. Give a YAML or Open-PSA file.")
    file, text = files[0], tree_text(files[0])
    is_xml = text.lstrip().startswith("<") or file.suffix.lower() == ".xml"
    if len(files) > 1 and not is_xml:
        raise InputError(f"{file} is YAML, and only Open-PSA files can be joined. Give it alone.")
    source = parse_open_psa(text, file, files[1:]) if is_xml else parse_tree_yaml(text, file)
    try:
        if top is None:
            # Under a root above every gate, a cycle shows even if the top does not reach it.
            FaultTree({**source.gates, "the file": Gate("or", tuple(source.gates))}, "the file")
        name = (source.top or _only_root(source)) if top is None else str(top)
        tree = FaultTree(source.gates, name, max_nodes=max_nodes)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    used = {*tree.gates, *tree.components}
    unused = [name for name in (*source.gates, *source.components) if name not in used]
    if unused and top is None:
        # An Open-PSA file often carries the data of a whole plant.
        (notice if is_xml else warn)(
            f"{file.name} defines {listed(unused)}, which no gate under {tree.top} takes, so they "
            "play no part in the result.",
            code="unused_definitions",
        )
    return tree if tree.coherent else _coherent_if_possible(tree, source), source


def _coherent_if_possible(tree: FaultTree, source: TreeFile) -> FaultTree:
    """A negation that house events settle must not cost a tree its cut sets."""
    gates = without_constants({name: source.gates[name] for name in reversed(tree.gates)})
    if not gates[tree.top].inputs:
        return tree
    simpler = FaultTree(gates, tree.top, max_nodes=tree.max_nodes)
    if not simpler.coherent:
        return tree
    kept = set(simpler.components)
    if off := [name for name in tree.components if name not in kept]:
        notice(f"House events switch off {listed(off)}.", code="switched_off")
    return simpler


def _only_root(source: TreeFile) -> str:
    inputs = {name for gate in source.gates.values() for name in gate.names()}
    roots = [name for name in source.gates if name not in inputs]
    if len(roots) > 1:
        raise InputError(f"There are several top gates: {listed(roots)}. Set system.top to one.")
    return roots[0]
