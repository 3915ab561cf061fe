"""Open-PSA beyond plain gates: names, house events, common causes, periodic tests and files."""

import itertools
import math
import random

import numpy as np
import pytest

from grainlife import GrainlifeWarning, InputError
from grainlife.io.fault_trees.periodic_test import periodic_test
from grainlife.io.fault_trees.trees import read_tree
from grainlife.systems import TreeAnalysis
from grainlife.systems.curves import known_at

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def events(*names):
    return "".join(f'<event name="{name}"/>' for name in names)


def basic(name, value, role="public"):
    body = value if isinstance(value, str) else floats(value)
    return f'<define-basic-event name="{name}" role="{role}">{body}</define-basic-event>'


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def model(inside, outside=""):
    return f'<opsa-mef><define-fault-tree name="T">{inside}</define-fault-tree>{outside}</opsa-mef>'


@pytest.fixture
def analyse(tmp_path):
    def analyse(text, time=0.0, others=()):
        (tmp_path / "tree.xml").write_text(text)
        tree, source = read_tree([tmp_path / name for name in ("tree.xml", *others)])
        chances = {name: known_at(value, time) for name, value in source.stated.items()}
        analysis = TreeAnalysis(tree)
        return analysis.failure_probability(chances).item(), analysis, chances

    return analyse


def test_a_private_name_does_not_hide_a_public_one_from_an_inner_container(analyse):
    inner = f'<define-component name="B">{gate("sub", events("v"))}</define-component>'
    inside = basic("v", 0.001, "private") + gate("top", f"<or>{events('v', 'sub')}</or>") + inner
    with pytest.warns(GrainlifeWarning, match="write T.v"):
        found = analyse(model(inside, f"<model-data>{basic('v', 0.2)}</model-data>"))[0]
    assert found == pytest.approx(1 - 0.999 * 0.8)
    assert analyse(model(inside))[0] == pytest.approx(0.001)


@pytest.mark.parametrize(("least", "most"), [(2, 1), (3, 3), (-1, 1), (0, -1)])
def test_an_impossible_cardinality_is_refused(analyse, least, most):
    formula = f'<cardinality min="{least}" max="{most}">{events("a", "b")}</cardinality>'
    with pytest.raises(InputError, match="line 1: <cardinality>"):
        analyse(model(gate("top", formula) + basic("a", 0.1) + basic("b", 0.2)))


HOUSES = (
    '<define-house-event name="on"><constant value="true"/></define-house-event>'
    '<define-house-event name="off"/>'
)


@pytest.mark.parametrize(
    "switch",
    [
        f"<not>{events('off')}</not>",
        f"<not>{events('idle')}</not>",
        f"<xor>{events('on', 'off')}</xor>",
        f"<or>{events('on')}<not>{events('a')}</not></or>",
        f"<imply>{events('on', 'b')}</imply>",
    ],
)
def test_negations_that_house_events_settle_leave_the_cut_sets(analyse, switch):
    top = gate("top", f"<and>{switch}{events('a', 'b')}</and>")
    idle = gate("idle", f"<and>{events('off', 'a')}</and>") * ("idle" in switch)
    _, analysis, chances = analyse(model(top + idle + HOUSES + basic("a", 0.1) + basic("b", 0.2)))
    [(members, chance)] = analysis.likeliest_cut_sets(chances)
    assert set(members) == {"a", "b"} and chance == pytest.approx(0.02)
    assert analysis.importance(chances)["birnbaum"]["a"] == pytest.approx(0.2)


def random_formula(rng, depth):
    """XML, and the function that says whether it holds for a set of true events."""
    if not depth:
        name = rng.choice(["a", "b", "c", "on", "off"])
        return f"<or>{events(name)}</or>", lambda true: name in true
    tag = rng.choice(["and", "or", "not", "xor", "nor", "atleast"])
    parts = [random_formula(rng, rng.randrange(depth)) for _ in range(1 if tag == "not" else 3)]
    counts = {"and": [3], "or": [1, 2, 3], "xor": [1, 3], "atleast": [2, 3]}.get(tag, [0])
    text = f'<{tag} min="2">{"".join(text for text, _ in parts)}</{tag}>'
    return text, lambda true: sum(holds(true) for _, holds in parts) in counts


def test_random_trees_with_house_events_match_brute_force(analyse):
    chances = {"a": 0.1, "b": 0.2, "c": 0.3}
    data = HOUSES + "".join(basic(*item) for item in chances.items()) + basic("d", 0.5)
    for seed in range(80):
        text, holds = random_formula(random.Random(seed), 3)
        exact = sum(
            math.prod(q if name in true else 1 - q for name, q in chances.items())
            for size in range(4)
            for true in itertools.combinations(chances, size)
            if holds({*true, "on"})
        )
        found = analyse(model(gate("top", f"<and>{text}{events('d')}</and>") + data))[0]
        assert found == pytest.approx(exact / 2), seed


def group(kind, factors, names="abc", distribution=0.1):
    members = "".join(f'<basic-event name="{name}"/>' for name in names)
    listing = "".join(f"<factor>{floats(factor)}</factor>" for factor in factors)
    law = distribution if isinstance(distribution, str) else floats(distribution)
    return (
        f'<define-CCF-group name="G" model="{kind}"><members>{members}</members>'
        f"<distribution>{law}</distribution><factors>{listing}</factors></define-CCF-group>"
    )


@pytest.mark.parametrize(
    ("kind", "factors", "shares"),
    [
        ("beta-factor", [0.2], [0.8, 0, 0.2]),
        ("MGL", [0.2, 0.3], [0.8, 0.07, 0.06]),
        ("MGL", [0.2], [0.8, 0.1, 0]),
        ("alpha-factor", [0.8, 0.15, 0.05], [0.64, 0.12, 0.12]),
        ("phi-factor", [0.8, 0.15, 0.05], [0.8, 0.15, 0.05]),
    ],
)
def test_common_cause_groups_match_brute_force(analyse, kind, factors, shares):
    causes = [some for size in (1, 2, 3) for some in itertools.combinations("abc", size)]
    chances = [0.1 * shares[len(some) - 1] for some in causes]
    exact = sum(
        math.prod(q if hit else 1 - q for q, hit in zip(chances, hits, strict=True))
        for hits in itertools.product([0, 1], repeat=7)
        if {"a", "b"} <= set().union(*itertools.compress(causes, hits))
    )
    top = gate("top", f"<and>{events('a', 'b')}</and>")
    assert analyse(model(top, group(kind, factors)))[0] == pytest.approx(exact)


def test_a_group_can_age_and_have_members_defined_elsewhere(analyse):
    law = f"<exponential>{floats(0.001)}<system-mission-time/></exponential>"
    inside = gate("top", f"<and>{events('a', 'b')}</and>") + '<define-basic-event name="a"/>'
    found, analysis, chances = analyse(model(inside + group("beta-factor", [0.2], "ab", law)), 100)
    q = 1 - math.exp(-0.1)
    assert found == pytest.approx(1 - (1 - 0.2 * q) * (1 - (0.8 * q) ** 2))
    assert analysis.likeliest_cut_sets(chances)[0][0] == ("[a b]",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (group("beta-factor", [0.1, 0.2]), "takes factors of level 3"),
        (group("MGL", [0.1]).replace("<factor>", '<factor level="3">'), "none skipped"),
        (group("MGL", [1.5]), "from 0 to 1"),
        (group("alpha-factor", [0.1, 0.05]), "add up to 0.15"),
        (group("gamma", [0.1]), "not known"),
        (group("MGL", [0.1], "a"), "two or more"),
        (group("MGL", [0.1], "aab"), "stand once"),
        (group("MGL", [0.1]) * 2, "stand once"),
        (group("MGL", [0.1] * 19, "abcdefghijklmnopqrst"), "over 5,000 events"),
    ],
    ids=range(9),
)
def test_a_wrong_group_is_refused(analyse, text, words):
    with pytest.raises(InputError, match=words):
        analyse(model(gate("top", events("a")), text))


def simulated_unavailability(
    rate, in_test, repair, interval, first, start, span, up, found, bad, t
):
    """Follow many components in steps of a quarter of an hour."""
    rng, step, size = np.random.default_rng(0), 0.25, 20_000
    failed, in_repair, tested = (np.zeros(size, bool) for _ in range(3))

    def happens(chance):
        return rng.random(size) < chance

    for now in np.arange(0, t, step):
        phase = (now - first) % interval if now >= first else -1
        if phase == span:
            restarted, seen = tested & ~failed, tested & failed & happens(found)
            failed, in_repair = (failed & ~seen) | (restarted & happens(bad)), in_repair | seen
            tested = np.zeros(size, bool)
        if phase == 0:
            tested = ~in_repair
            failed |= tested & happens(start)
        failed |= ~in_repair & happens(-np.expm1(-np.where(tested, in_test, rate) * step))
        done = in_repair & happens(-np.expm1(-repair * step))
        failed, in_repair = failed | (done & happens(bad)), in_repair & ~done
    return np.mean(failed | in_repair | (tested & (not up)))


@pytest.mark.parametrize(("time", "up"), [(4, 1), (27, 1), (27, 0), (33, 1)])
def test_the_full_periodic_test_matches_a_simulation(time, up):
    arguments = (0.02, 0.05, 0.15, 10, 5, 0.1, 3, up, 0.7, 0.15, time)
    simulated = simulated_unavailability(*arguments)
    assert periodic_test(*arguments) == pytest.approx(simulated, abs=0.012)


def test_the_short_periodic_tests_match_closed_forms(analyse):
    law = f"<periodic-test>{floats(1e-3, 100, 30)}<system-mission-time/></periodic-test>"
    for time, age in ((20, 20), (30, 30), (31, 1), (230, 100), (255, 25)):
        found = analyse(model(gate("top", events("a")) + basic("a", law)), time)[0]
        assert found == pytest.approx(1 - math.exp(-1e-3 * age))
        assert periodic_test(1e-3, 1e9, 100, 30, time) == pytest.approx(found)
    assert periodic_test(1e-3, 0, 100, 30, 555) == pytest.approx(1 - math.exp(-0.555))
    assert periodic_test(0.01, 0.01, 9, 3, 50) == pytest.approx(
        periodic_test(0.01, 0.01000001, 9, 3, 50)
    )
    with pytest.raises(InputError, match="cannot take"):
        analyse(model(gate("top", events("a")) + basic("a", law.replace("100", "0"))), 50)


def test_conditions_choose_a_value(analyse):
    late = f"<gt><system-mission-time/>{floats(10)}</gt>"
    never = f'<case><bool value="false"/>{floats(0.9)}</case>'
    value = f"<switch>{never}<ite>{late}<sqrt>{floats(0.04)}</sqrt>{floats(0.1)}</ite></switch>"
    text = model(gate("top", events("a")) + basic("a", value))
    assert [analyse(text, time)[0] for time in (5, 15)] == pytest.approx([0.1, 0.2])


TOP = gate("top", f"<and>{events('a', 'b')}</and>")


def test_a_model_can_be_split_over_files(analyse, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/b.xml").write_text(basic("b", 0.2))
    data = f'<opsa-mef><model-data>{basic("a", 0.1)}<include file="b.xml"/></model-data></opsa-mef>'
    (tmp_path / "parts/data.xml").write_text(data)
    for include, others in (
        ('<include file="parts\\data.xml"/>', []),
        ('<xi:include href="parts/data.xml" xpointer="xpointer(/opsa-mef/*)"/>', []),
        ("", ["parts/data.xml"]),
        ('<include file="parts/data.xml"/>', ["parts/data.xml", "tree.xml"]),
    ):
        assert analyse(model(TOP, include), others=others)[0] == pytest.approx(0.02)
    with pytest.raises(InputError, match="b.xml, line 1: b was already defined .* of .*tree.xml"):
        analyse(model(TOP + basic("b", 0.5)), others=["parts/data.xml"])


@pytest.mark.parametrize(
    ("name", "words"),
    [("tree.xml", "cycle"), ("gone.xml", "line 1: There is no file"), ("file:a.xml", "only local")],
)
def test_a_wrong_include_is_refused(analyse, name, words):
    with pytest.raises(InputError, match=words):
        analyse(model(TOP, f'<include file="{name}"/>'))
