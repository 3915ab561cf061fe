"""The text of a tree file, and an Open-PSA model that is split over several local files."""

import re
from collections.abc import Sequence
from pathlib import Path

from grainlife.io.fault_trees.xml_text import Element, parse_xml
from grainlife.io.text import check_file, read_text
from grainlife.problems import InputError

MAX_TREE_BYTES = 20 * 2**20
_MOST_FILES = 1000
_MOST_NESTED = 8
_PROSE = frozenset({"label", "attributes"})


def tree_text(file: Path) -> str:
    """Decoded as an XML declaration says. Unicode is told from the bytes, which editors keep."""
    with check_file(file, max_bytes=MAX_TREE_BYTES).open("rb") as stream:
        declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", stream.read(200))
    name = declared[1].decode() if declared else "utf"
    unicode = name.lower().startswith(("utf", "us-ascii", "ascii"))
    return read_text(file, encoding=None if unicode else name)


def model_root(text: str, file: Path, others: Sequence[Path] = ()) -> Element:
    """One <opsa-mef> with all that the files hold or include. `text` is that of `file`."""
    loader = _Loader(file, len(text))
    root = parse_xml(text, file, prose=_PROSE)
    if root.tag != "opsa-mef":
        raise root.refusal(f"the root is <{root.tag}>, not <opsa-mef>. Give an Open-PSA file.")
    loader.expand(root, [file.resolve()])
    for other in others:
        root.children += loader.content(other, [])
    return root


class _Loader:
    def __init__(self, first: Path, size: int) -> None:
        self._models = {first.resolve()}
        self._files, self._size = 1, size

    def expand(self, root: Element, including: list[Path]) -> None:
        """Put each included file's content in the place of its <include>."""
        waiting = [root]
        while waiting:
            parent = waiting.pop()
            waiting += parent.children
            if any(child.tag == "include" for child in parent.children):
                parent.children = [
                    element
                    for child in parent.children
                    for element in (
                        self._included(child, including) if child.tag == "include" else [child]
                    )
                ]

    def _included(self, element: Element, including: list[Path]) -> list[Element]:
        name = (element.attributes.get("href") or element["file"]).replace("\\", "/")
        if re.match(r"[A-Za-z][\w+.-]+:|//", name):
            raise element.refusal(
                f"{name} is not read: only local files are. Copy it beside this file, and give "
                "its name."
            )
        if element.attributes.get("xpointer", "") not in ("", "xpointer(/opsa-mef/*)"):
            raise element.refusal("only whole files are included. Remove the xpointer.")
        file = element.path.parent / name
        try:
            check_file(file)
        except InputError as error:
            raise element.refusal(error) from error
        if file.resolve() in including or len(including) > _MOST_NESTED:
            raise element.refusal(
                f"the includes of {name} form a cycle, or go over {_MOST_NESTED} deep. Remove one."
            )
        return self.content(file, including)

    def content(self, file: Path, including: list[Path]) -> list[Element]:
        """What a model defines, or the one element of a fragment. A model counts only once."""
        if file.resolve() in self._models:
            return []
        text = tree_text(file)
        self._files, self._size = self._files + 1, self._size + len(text)
        if self._files > _MOST_FILES or self._size > MAX_TREE_BYTES:
            raise InputError(
                f"With {file}, the model is over the limit of {_MOST_FILES:,} files or "
                f"{MAX_TREE_BYTES >> 20} MB. Analyse its independent parts one at a time."
            )
        root = parse_xml(text, file, prose=_PROSE)
        if root.tag in ("opsa-mef", "model-data"):
            self._models.add(file.resolve())
        self.expand(root, [*including, file.resolve()])
        return root.children if root.tag == "opsa-mef" else [root]
