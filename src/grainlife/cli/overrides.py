"""From the words that a user types to overrides in Hydra's grammar."""

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from grainlife.cli.config_files import TARGET, file_values, group_values, options
from grainlife.pipeline.defaults import implied_model
from grainlife.problems import InputError, listed

DEFAULT_EXPERIMENT = "dp_steel"
INPUT_KEYS = (
    "data.table",
    "data.images",
    "checkpoint",
    "images.segmenter",
    "system.tree",
    "correlation",
    "inputs",
    "points",
)
"""Keys that name an input: it must exist, and no run may replace it."""

_OPTIONAL = ("network", "callbacks", "logger")
"""The groups that bring Lightning in. By default none of their options is chosen."""
_NAMES = re.compile(
    r"data\..+|system\.top|transfer\.align|prior\.(components|says)"
    r"|(features\..+|network)\.weights|(logger|callbacks)\..+\.(name|version|filename)"
)
"""Keys that take a name: of a sheet, column, gate, file or value."""
_NUMBERS = ("data.header_row", "data.run_out_at")
_COLUMN_OR_NUMBER = (
    "data.pixel_size",
    "data.scale_bar",
    "data.load_ratio",
    "data.tensile_strength",
)
_QUOTES = ("'", '"')
_PLAIN_NUMBER = r"[+-]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_ITEM = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^\[\]{},'"]+""")
"""Quoted text, or what stands between the brackets and commas of a value."""


def key_of(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def hydra_overrides(words: Sequence[str], *, sweep: bool = False) -> list[str]:
    """The words in Hydra's grammar, with the default preset if they name no work."""
    keys = {key_of(word) for word in words}
    overrides = [_quoted_where_needed(word, sweep) for word in _with_own_network(words)]
    overrides = [_none_chosen(_added_or_set(word)) for word in overrides]
    if keys & {"task", "experiment"}:
        return _with_implied_model(overrides)
    if keys & set(INPUT_KEYS):
        raise InputError(
            f"Say what to do with your files: add task= {listed(options('task'), 20)}."
        )
    return _with_implied_model([f"experiment={DEFAULT_EXPERIMENT}", *overrides])


def _added_or_set(override: str) -> str:
    """Hydra's + fails on what exists. Here it sets it; what does not exist is refused later."""
    if not override.startswith("+"):
        return override
    bare = override.lstrip("+")
    return bare if options(key_of(bare)) else f"++{bare}"


def _none_chosen(override: str) -> str:
    """Hydra takes logger=null in a file, and on the command line only as an empty list."""
    group, _, value = override.partition("=")
    return f"{group}=[]" if group in _OPTIONAL and value == "null" else override


def _with_own_network(words: Sequence[str]) -> list[str]:
    """network=module.Class is short for network=custom network._target_=module.Class."""
    words = [
        f"network.{TARGET}={word.partition('=')[2]}" if re.match(r"\+*network=.*\.", word) else word
        for word in words
    ]
    keys = {key_of(word) for word in words}
    return (
        ["network=custom", *words]
        if keys & {"network", f"network.{TARGET}"} == {f"network.{TARGET}"}
        else words
    )


def _with_implied_model(overrides: list[str]) -> list[str]:
    """Hydra must have the file of the model that the `model.` words imply."""
    given = {key_of(override): override.partition("=")[2] for override in overrides}
    work = [
        file_values(group, name)
        for group in ("task", "experiment")
        for name in given.get(group, "").split(",")
    ]
    if "model" in given or not any({"/model": "auto"} in w.get("defaults", ()) for w in work):
        return overrides
    keys = [key.removeprefix("model.") for key in given if key.startswith("model.")]
    # A user's own class, named by model.name, starts from the keys of the Cox MLP.
    model = "cox_mlp" if "name" in keys else implied_model(keys)
    return overrides if model == "auto" else [*overrides, f"model={model}"]


def _quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def literal(text: str) -> str:
    """Quoted, and with no ${...} left for OmegaConf to expand."""
    return _quote(text.replace("${", r"\${"))


def _quoted_where_needed(word: str, sweep: bool) -> str:
    """Hydra's grammar refuses accents, brackets and = in a bare value; users' paths have them."""
    key, equals, value = word.partition("=")
    if not equals and not key.startswith("~"):
        raise InputError(
            f"{word!r} is not KEY=VALUE. Put quotes round a word that holds spaces, as in "
            "'data.table=my tests.csv', or see --help."
        )
    if value[:1] in _QUOTES or value == "null" or value.startswith("${"):
        return word
    name = key_of(word)
    if name == "system.tree" and re.fullmatch(r"\[.*\]", value) and not Path(value).exists():
        files = (item.strip() for item in _ITEM.findall(value) if item.strip())
        return f"{key}=[{','.join(x if x[0] in _QUOTES else literal(x) for x in files)}]"
    if name in (*INPUT_KEYS, "out") and not (sweep and name != "out" and "," in value):
        return f"{key}={literal(value)}" if value else f"{key}=null"
    try:
        parsed = OverridesParser.create().parse_override(word)
    except HydraException:
        if value.startswith("[") and value.endswith("]"):
            return f"{key}=[{','.join(_quote(item.strip()) for item in value[1:-1].split(','))}]"
        return f"{key}={_quote(value)}"
    if parsed.is_sweep_override() and not sweep:
        if parsed.is_choice_sweep() and not Path(value).exists():
            raise InputError(
                f"{word} gives several values. Write a list as '{key}=[{value}]', one value with "
                f"a comma as \"{key}='{value}'\", or add --multirun to run each."
            )
        return f"{key}={_quote(value)}"
    return f"{key}={_names_as_typed(name, value)}" if equals and _takes_names(name) else word


def _takes_names(key: str) -> bool:
    if key in INPUT_KEYS:
        return True
    if not _NAMES.fullmatch(key) or key in _NUMBERS:
        return False
    return not any(name == key and isinstance(x, int | float) for name, x in group_values("data"))


def _names_as_typed(key: str, value: str) -> str:
    """Quote each item that Hydra would respell as a number: 1.10 as 1.1, or 2024_01 as 202401."""
    if re.fullmatch(r"\w+\(.*\)", value):  # one of Hydra's functions, such as range(1,4)
        return value

    def kept(item: str) -> str:
        item = item.strip()
        if not re.fullmatch(r"[\w.+-]+", item) or item == "null":
            return item
        if key in _COLUMN_OR_NUMBER and re.fullmatch(_PLAIN_NUMBER, item):
            return item
        try:
            read = OverridesParser.create().parse_override(f"key={item}").value()
        except HydraException:
            return _quote(item)
        return item if str(read) == item and item not in ("nan", "inf") else _quote(item)

    def kept_item(match: re.Match[str]) -> str:
        if value.startswith("{") and match[0][0] not in _QUOTES:
            name, colon, item = match[0].partition(":")
            return f"{name}{colon}{kept(item)}"
        return kept(match[0])

    return _ITEM.sub(kept_item, value)
