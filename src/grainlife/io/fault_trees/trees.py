"""Read a fault tree from YAML or Open-PSA XML."""

import re
from pathlib import Path

from grainlife.io.fault_trees.open_psa import parse_open_psa
from grainlife.io.fault_trees.tree_file import TreeFile
from grainlife.io.fault_trees.tree_yaml import parse_tree_yaml
from grainlife.io.text import check_file, read_text
from grainlife.problems import InputError, listed, notice, warn
from grainlife.systems import FaultTree, Gate
from grainlife.systems.tree import DEFAULT_MAX_NODES

MAX_TREE_BYTES = 20 * 2**20


def read_tree(
    path: str | Path, *, top: str | None = None, max_nodes: int = DEFAULT_MAX_NODES
) -> tuple[FaultTree, TreeFile]:
    """The tree under the file's top gate, or under `top`, and all else that the file states."""
    file = check_file(path, max_bytes=MAX_TREE_BYTES)
    text = read_text(file, encoding=_declared_code_page(file))
    is_xml = text.lstrip().startswith("<") or file.suffix.lower() == ".xml"
    source = parse_open_psa(text, file) if is_xml else parse_tree_yaml(text, file)
    try:
        if top is not None:
            return FaultTree(source.gates, str(top), max_nodes=max_nodes), source
        # Under a root above every gate, a cycle shows even if the top does not reach it.
        FaultTree({**source.gates, "the file": Gate("or", tuple(source.gates))}, "the file")
        tree = FaultTree(source.gates, source.top or _only_root(source), max_nodes=max_nodes)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    used = {*tree.gates, *tree.components}
    if unused := [name for name in (*source.gates, *source.components) if name not in used]:
        # An Open-PSA file often carries the data of a whole plant.
        (notice if is_xml else warn)(
            f"{file.name} defines {listed(unused)}, which no gate under {tree.top} takes, so they "
            "play no part in the result."
        )
    return tree, source


def _declared_code_page(file: Path) -> str | None:
    """An XML declaration's encoding. Unicode is told from the bytes, which editors keep right."""
    with file.open("rb") as stream:
        declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", stream.read(200))
    name = declared[1].decode() if declared else "utf"
    return None if name.lower().startswith(("utf", "us-ascii", "ascii")) else name


def _only_root(source: TreeFile) -> str:
    inputs = {name for gate in source.gates.values() for name in gate.names()}
    roots = [name for name in source.gates if name not in inputs]
    if len(roots) > 1:
        raise InputError(f"There are several top gates: {listed(roots)}. Set system.top to one.")
    return roots[0]
