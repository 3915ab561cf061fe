"""XML as elements with line numbers, within limits, and never with entities."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException, sax

from grainlife.io.fault_trees.yaml_text import MAX_NESTING, MAX_VALUES
from grainlife.io.tables.cells import tidy
from grainlife.io.tables.numbers import parse_number
from grainlife.problems import InputError


@dataclass(eq=False, slots=True)
class Element:
    """An XML element, which knows its place for messages."""

    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def refusal(self, problem: object) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def __getitem__(self, name: str) -> str:
        if not self.attributes.get(name):
            raise self.refusal(f'<{self.tag}> needs {name}="...".')
        return self.attributes[name]

    def number(self, name: str) -> float:
        """An attribute as a finite number."""
        if math.isnan(value := parse_number(self[name], ".")) or "," in self[name]:
            raise self.refusal(f"{self[name]!r} is not a number. Write one such as 0.01 or 1e-4.")
        return value

    def truth(self) -> bool:
        """The attribute `value`, as true or false."""
        if (value := self["value"].casefold()) not in ("true", "false", "1", "0"):
            raise self.refusal(f'write <{self.tag} value="true"/> or "false" here.')
        return value in ("true", "1")

    def only_child(self) -> "Element":
        if len(self.children) != 1:
            name = self.attributes.get("name", f"<{self.tag}>")
            raise self.refusal(
                f"{name} holds {len(self.children)} formulas or values. Give it one."
            )
        return self.children[0]


class _Builder(ContentHandler):
    _locator: Any

    def __init__(self, path: Path, prose: frozenset[str]) -> None:
        super().__init__()
        self.open = [Element("", {}, path, 0)]
        self._prose = prose
        self._elements = 0

    def startElement(self, name: str, attrs: Any) -> None:
        parent = self.open[-1]
        tag = parent.tag if parent.tag in self._prose else name.rpartition(":")[2]
        attributes = {key: tidy(value) for key, value in attrs.items()}
        element = Element(tag, attributes, parent.path, self._locator.getLineNumber())
        self._elements += 1
        if len(self.open) > MAX_NESTING or self._elements > MAX_VALUES:
            raise element.refusal(
                f"the file is over the limit of {MAX_NESTING} levels of nesting or {MAX_VALUES:,} "
                "elements. Define the parts as gates of their own."
            )
        if tag not in self._prose:
            parent.children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        if (text := content.strip()) and (element := self.open[-1]).tag not in self._prose:
            raise element.refusal(
                f"<{element.tag}> holds the bare text {text[:30]!r}. Give a value as in "
                '<float value="0.01"/>, and prose in <label>.'
            )


def parse_xml(text: str, path: Path, *, prose: frozenset[str]) -> Element:
    """The root element. Elements named in `prose` are dropped; text elsewhere is refused."""
    # The text is already decoded, so its declaration no longer applies.
    text = re.sub(r"^\s*<\?xml\s.*?\?>", lambda old: "\n" * old[0].count("\n"), text, flags=re.S)
    builder = _Builder(path, prose)
    try:
        sax.parseString(text.encode(), builder)
    except DefusedXmlException as error:
        raise InputError(
            f"{path} declares XML entities or an outside DTD, which are never read. Remove the "
            "<!DOCTYPE ...> and write out what each entity stands for. For another file, write "
            '<include file="data.xml"/>.'
        ) from error
    except SAXParseException as error:
        raise InputError(
            f"{path}, line {error.getLineNumber()} is not valid XML: {error.getMessage()}. "
            "Correct it, or export the file again."
        ) from error
    if not builder.open[0].children:
        raise InputError(f"{path} holds no model. Give an Open-PSA file.")
    return builder.open[0].children[0]
