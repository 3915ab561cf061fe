"""Every name, call, module path and config key of a release still works."""

import importlib
import inspect
import itertools
import json
import math
import pkgutil
from collections import defaultdict
from inspect import Parameter
from pathlib import Path

import pytest

from grainlife.cli import main

RELEASED = Path(__file__).with_name("released")
INTERFACES = {
    file.parent.name: json.loads(file.read_text("utf-8"))
    for file in sorted(RELEASED.glob("*/interface.json"))
}
EACH_RELEASE = pytest.mark.parametrize("release", INTERFACES)
WITHDRAWN = {
    line.partition("#")[0].strip()
    for line in (RELEASED / "withdrawn_modules.txt").read_text("utf-8").splitlines()
} - {""}
CHANGED_DEFAULTS = [
    "dfcffba grainlife.survival:Training: the default of max_epochs is no longer 500",
    "dfcffba grainlife.survival:Weibull: the default of draws is no longer 400",
]
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def signature_of(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None", {"inf": math.inf, "nan": math.nan}))


def same(value, other):
    """False is not 0 here, and NaN is NaN."""
    if isinstance(value, bool) != isinstance(other, bool):
        return False
    return repr(value) == repr(other) or (isinstance(value, int | float) and value == other)


def unbound_calls(old, new):
    """The shortest and the longest released call, by position and by keyword, that now fail."""
    every = [one for one in old.parameters.values() if one.kind not in VARIADIC]
    required = [one for one in every if one.default is one.empty]
    for given, by_position in itertools.product((required, every), (POSITIONAL, POSITIONAL[:1])):
        args = [one.name for one in given if one.kind in by_position]
        keywords = [one.name for one in given if one.kind not in by_position]
        try:
            new.bind(*args, **dict.fromkeys(keywords))
        except TypeError as error:
            yield f"the call with {args} and the keywords {keywords} fails: {error}"


def changed_parameters(old, new):
    """A call can bind and yet mean something else: an argument moved, or a default changed."""
    in_order = [one for one in new.parameters.values() if one.kind in POSITIONAL]
    added = [one for one in new.parameters.values() if one.name not in old.parameters]
    for place, was in enumerate(old.parameters.values()):
        if was.kind in VARIADIC:
            if was.kind not in [one.kind for one in new.parameters.values()]:
                yield f"{was} is gone"
            continue
        now = new.parameters.get(was.name)
        if was.kind in NAMED and (now is None or now.kind not in NAMED):
            yield f"{was.name} is no longer a named argument"
            continue
        if was.kind in POSITIONAL:
            if place >= len(in_order) or in_order[place] not in [now, *added]:
                yield f"{was.name} has moved"
                continue
            # Where it was renamed, the parameter in its place holds the default.
            holders = [in_order[place]]
        else:
            # The alias of a renamed keyword defaults to None, and its new name holds the default.
            holders = [now, *added] if now.default is None else [now]
        is_simple = was.default not in (was.empty, ...)
        if is_simple and not any(same(one.default, was.default) for one in holders):
            yield f"the default of {was.name} is no longer {was.default!r}"


def breaks(released, item):
    old, new = signature_of(released), inspect.signature(item)
    new = new.replace(parameters=[one for one in new.parameters.values() if one.name != "self"])
    return [*unbound_calls(old, new), *changed_parameters(old, new)]


def is_field(name):
    """Whether a class annotates this attribute, which its instances then have."""
    owner, _, member = name.rpartition(".")
    bases = pkgutil.resolve_name(owner).__mro__ if ":" in owner else ()
    return any(member in inspect.get_annotations(base) for base in bases)


def faults_of(name, released):
    try:
        if released == "attribute" and is_field(name):
            return []
        item = pkgutil.resolve_name(name)
    except (AttributeError, ImportError) as error:
        return [str(error)]
    if released == "attribute":
        return ["it has become a method"] if inspect.isroutine(item) and callable(item) else []
    return breaks(released, item) if callable(item) else ["it can no longer be called"]


@EACH_RELEASE
def test_released_names_resolve_and_their_calls_bind(release):
    names = INTERFACES[release]["names"]
    faults = [f"{name}: {fault}" for name in names for fault in faults_of(name, names[name])]
    faults = [fault for fault in faults if f"{release} {fault}" not in CHANGED_DEFAULTS]
    assert not faults, "\n".join(faults)


@pytest.mark.xfail(strict=True, reason='af87c24 changed this default to "auto"')
@pytest.mark.parametrize("known", CHANGED_DEFAULTS)
def test_a_default_that_a_later_release_changed(known):
    release, name, fault = known.replace(": ", " ").split(" ", 2)
    assert fault not in faults_of(name, INTERFACES[release]["names"][name])


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("(rows, failed, times=(), *, draws=False, level=0.9)", True),
        ("(rows, share=None, times=(), *, draws=False, failed=None)", True),
        ("(rows, failed, times=(), *, sampled=False, draws=None)", True),
        ("(rows, share, times=(), *, draws=False)", False),
        ("(rows, share, times=(), *, draws=False, failed=None)", False),
        ("(failed, rows, times=(), *, draws=False)", False),
        ("(rows, failed, level=0.9, times=(), *, draws=False)", False),
        ("(rows, failed, *, times=(), draws=False)", False),
        ("(rows, failed, times=(), *, draws=True)", False),
        ("(rows, failed, times=(1,), *, draws=False)", False),
        ("(rows, failed, times=(), *, draws=False, level)", False),
        ("(rows, failed, times=(), **keys)", False),
    ],
)
def test_only_compatible_changes_of_a_signature_pass(new, allowed):
    found = breaks("(rows, failed, times=(), *, draws=False)", eval(f"lambda {new[1:-1]}: None"))
    assert (not found) == allowed, found


def imports(module):
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


@EACH_RELEASE
def test_released_module_paths_import(release):
    """List a moved module in runtime/moved.py, and a deleted one in withdrawn_modules.txt."""
    modules = [module for module in INTERFACES[release]["modules"] if module not in WITHDRAWN]
    assert modules and [module for module in modules if not imports(module)] == []


def test_withdrawn_modules_are_gone_and_held_no_public_name():
    public = {name.partition(":")[0] for one in INTERFACES.values() for name in one["names"]}
    assert [module for module in sorted(WITHDRAWN) if module in public or imports(module)] == []


def released_settings():
    """Command lines that set every released key.

    Composing is slow, so one line takes an option from each of a task's groups.
    """
    keys, options = defaultdict(dict), defaultdict(lambda: defaultdict(list))
    for interface in INTERFACES.values():
        for words, listed in interface["config"].items():
            keys[words] |= dict.fromkeys(listed.split())
    for words in keys:
        task, _, option = words.partition(" ")
        options[task][option.partition("=")[0]].append(words)
    for groups in options.values():
        # A task's own keys go alone, as another option would replace those of its default.
        lines = [groups.pop(""), *itertools.zip_longest(*groups.values())]
        for line in ([words for words in line if words] for line in lines):
            chosen = dict.fromkeys(word for words in line for word in words.split())
            settings = [f"{key}=null" for words in line for key in keys[words]]
            yield pytest.param([*chosen, *settings], id=" ".join(chosen))


@pytest.mark.parametrize("words", list(released_settings()))
def test_released_config_keys_are_accepted(words, capsys):
    assert main([*words, "--cfg", "job"]) == 0, capsys.readouterr().err
