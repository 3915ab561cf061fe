import contextlib
import json
import math

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from grainlife.cli.config import EXAMPLES
from grainlife.io.fault_trees.trees import read_tree
from grainlife.problems import GrainlifeWarning, InputError
from grainlife.systems import TreeAnalysis
from grainlife.systems.curves import known_at

SAMPLES = {kind: (EXAMPLES / f"systems/cooling.{kind}").read_text() for kind in ("yaml", "xml")}
COOLING = 1 - 0.9999 * 0.999 * (1 - 0.05**2) * (0.99**3 + 3 * 0.99**2 * 0.01)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("trees") / "tree"

    def from_text(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return read_tree(path, **options)

    return from_text


def probability(tree_and_source, time=0.0):
    tree, source = tree_and_source
    chances = {name: known_at(value, time) for name, value in source.stated.items()}
    return TreeAnalysis(tree).failure_probability(chances).item()


def with_ab(system, a="{failure_probability: 0.1}"):
    return f"system: {system}\ncomponents:\n  a: {a}\n  b: {{failure_probability: 0.2}}\n"


A, B = '<basic-event name="a"/>', '<event name="b"/>'


def xml(formula=f"<or>{A}{B}</or>", a='<float value="0.1"/>', more=""):
    return f"""<opsa-mef><define-fault-tree name="t"><define-gate name="top">{formula}</define-gate>
    <define-basic-event name="a">{a}</define-basic-event>
    <define-basic-event name="b"><float value="0.2"/></define-basic-event>{more}
    </define-fault-tree></opsa-mef>"""


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "  \r"])
def test_files_as_editors_save_them(read, kind, encoding, newline):
    text = ("\n" + SAMPLES[kind]).replace("tank", "réservoir").replace("\n", newline)
    found = read(text, encoding)
    assert probability(found) == pytest.approx(COOLING, rel=1e-12)
    assert "réservoir" in found[0].components


def test_a_declared_code_page_a_namespace_and_a_plain_doctype(read):
    text = SAMPLES["xml"].replace("UTF-8", "windows-1251").replace("tank", "бак")
    text = text.replace("<opsa-mef>", '<!DOCTYPE opsa-mef><opsa-mef xmlns="urn:example">')
    assert "бак" in read(text, "cp1251")[0].components


@pytest.mark.parametrize(
    ("component", "expected"),
    [
        ("{failure_probability: 1e-4}", 1e-4),
        ("{Failure Probability: '1E-04'}", 1e-4),
        ("{reliability: 0.999999999}", 1e-9),
        ("{reliability: 99.9 %}", 1e-3),
        ("\n    reliability: 0,95", 0.05),
        ("\n\xa0\xa0\xa0\xa0reliability: .95", 0.05),
        ("{<<: {reliability: 0.5, description: x}, reliability: 0.75}", 0.25),
    ],
)
def test_numbers_as_people_write_them(read, component, expected):
    assert read(with_ab("{series: [a, b]}", component))[1].stated["a"] == expected


def test_names_that_yaml_would_take_for_other_things_stay_names(read):
    names = ("no", "NO", "off", "010", "8", "1.10", "1.1", "1e3", "12:30", "2024-01-01")
    listing = "".join(f"\n  - {name}" for name in names)
    assert read(f"system:\n  series:{listing}\ncomponents:{listing}")[0].components == names


def test_an_alias_repeats_a_value(read):
    text = "system: {parallel: [a, b]}\ncomponents:\n  a: &same {reliability: 0.9}\n  b: *same"
    assert probability(read(text)) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (with_ab("{at_least: 2, working: [a, b]}"), 0.28),
        (with_ab("{at_least: 2, failed: [a, b]}"), 0.02),
        (with_ab("{AND: [a, {not: b}]}"), 0.08),
        (with_ab("{xor: [a, b]}"), 0.26),
        (with_ab("{cut_sets: [[a], [a, b]]}"), 0.1),
        (with_ab("{and: [a, b]}", "{failure_rate: 1e-2}"), 0.2 * (1 - math.exp(-1))),
        (xml(f"<nand>{A}{B}</nand>"), 0.98),
        (xml(f"<nor>{A}{B}</nor>"), 0.72),
        (xml(f"<iff>{A}{B}</iff>"), 0.74),
        (xml(f"<imply>{A}{B}</imply>"), 0.92),
        (xml(f'<cardinality min="1" max="1">{A}{B}</cardinality>'), 0.26),
        (
            xml(
                f'<or>{B}<and>{A}<house-event name="on"/></and><house-event name="off"/></or>',
                more='<define-house-event name="on"><constant value="true"/></define-house-event>'
                '<define-house-event name="off"/>',
            ),
            0.28,
        ),
        (
            xml(
                a='<exponential><parameter name="rate"/><system-mission-time/></exponential>',
                more='<define-parameter name="rate"><div><int value="1"/><float value="50"/></div>'
                "</define-parameter>",
            ),
            1 - 0.8 * math.exp(-2),
        ),
        (
            xml(
                a='<Weibull><int value="40"/><int value="3"/><int value="20"/><int value="40"/>'
                "</Weibull>"
            ),
            1 - 0.8 * math.exp(-1 / 8),
        ),
        (
            xml(
                a='<GLM><float value="0.5"/><float value="0.001"/><float value="0.009"/>'
                "<system-mission-time/></GLM>"
            ),
            1 - 0.8 * (0.9 - 0.4 * math.exp(-1)),
        ),
        (
            xml(
                f'<and>{A}{B}<gate name="inner.g"/></and>',
                more=f'<define-component name="inner" role="private"><define-gate name="g">{A}'
                '</define-gate><define-basic-event name="a"><float value="0.5"/>'
                "</define-basic-event></define-component>",
            ),
            0.01,
        ),
    ],
    ids=range(16),
)
def test_gates_and_expressions(read, found, expected):
    assert probability(read(found), time=100) == pytest.approx(expected)


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40)
)
DEEP_ALIASES = "a0: &a0 [x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 200))
GATE = '<define-gate name="{}"><gate name="{}"/></define-gate>'
REFUSALS = [
    (
        with_ab("{series: [a, b]}") + "  a: {reliability: 1}",
        "line 5: a was already given on line 3",
    ),
    (with_ab("{series: [a], Series: [b]}"), "given twice"),
    (with_ab("{series: [a], parallel: [b]}"), "This one has: series, parallel"),
    (with_ab("{at_least: 1, of: [a, b]}"), "of is not a known key"),
    (with_ab("{at_least: 3, working: [a, b]}"), "must work is 3"),
    (with_ab("{at_least: 1.5, failed: [a, b]}"), "whole number"),
    (with_ab("{parallel: [a, a, b]}"), "a stands twice"),
    ("system: g\ngates:\n  - g\ncomponents: [a]", "line 3: g is empty"),
    (with_ab("{series: [a, bb]}"), "line 1: 'bb' is an unknown component.*Did you mean b"),
    (with_ab("\n  series: a, b"), r"Put a list in \[ \]"),
    (with_ab("{series: []}"), "no inputs"),
    (with_ab("[a, b]"), "A gate takes"),
    (with_ab("{cut_sets: [a, b]}"), "list of lists"),
    (with_ab("g") + "gates: {g: {or: [a, h]}, h: {and: [b, g]}}", "cycle: g -> h -> g"),
    (with_ab("a") + "gates: {a: b}", "already taken"),
    (with_ab("a", "0.9"), "say what 0.9 is"),
    (with_ab("a", "{reliability: 0,9}"), "write a decimal point"),
    (with_ab("a", "{reliability: 99}"), "at most 1"),
    (with_ab("a", "{reliability: yes}"), "not a number"),
    (with_ab("a", "{reliability: .nan}"), "not a number"),
    (with_ab("a", "\n    failure_rate: 1,000"), "two ways"),
    (with_ab("a", "{reliability: 1, failure_rate: 1}"), "Give one of"),
    (with_ab("a", "{prior: {name: beta, alpha: 2}}"), "line 3: The prior beta has no key alpha"),
    (with_ab("a", "{checkpoint: model.ckpt}"), "needs its row"),
    (with_ab("!!python/object/apply:print [x]"), "tag .* is not allowed"),
    (with_ab("&loop {or: [*loop]}"), "no finished &loop"),
    (with_ab("a") + "---\n" + with_ab("b"), "2 YAML documents"),
    (with_ab("\n\tseries: [a]"), "not tabs"),
    (with_ab("a") + "format_version: 2", "Upgrade"),
    ("system: " + "[" * 5000, "nesting"),
    (ALIAS_BOMB, "1,000,000 values"),
    (DEEP_ALIASES, "100 levels"),
    (xml("<not>" * 5000), "100 levels"),
    ('<!DOCTYPE x [<!ENTITY p "0.1">]>' + xml(a='<float value="&p;"/>'), "XML entities"),
    (xml(more=GATE.format("g", "h") + GATE.format("h", "g")), "cycle: g -> h -> g"),
    (xml(more=GATE.format("g", "top") + GATE.format("h", "top")), "several top gates: g, h"),
    (xml(more=GATE.format("top", "a")), "already defined on line 1"),
    (xml('<gate name="a"/>'), "a is a basic-event, not a gate"),
    (xml('<basic-event name="c"/>'), "'c' is an unknown basic-event"),
    (xml(A + B), "holds 2 formulas"),
    (xml(f'<atleast min="2">{A}{A}{B}</atleast>'), "stands twice"),
    (xml(f"<atleast>{A}{B}</atleast>"), "needs min"),
    (xml(f"<pand>{A}{B}</pand>"), "not a known gate"),
    (xml(a="0.1"), "bare text"),
    (xml(a='<float value="0,1"/>'), "not a number"),
    (xml(a='<float value="1.1"/>'), "from 0 to 1"),
    (xml(a='<div><int value="1"/><int value="0"/></div>'), "cannot take"),
    (xml(a="<extern-function/>"), "not supported"),
    (xml(more='<define-substitution name="c"/>'), "could change the result"),
    (
        xml(
            a='<parameter name="p"/>',
            more='<define-parameter name="p"><parameter name="p"/></define-parameter>',
        ),
        "cycle",
    ),
    (xml()[:-5], "line 4 is not valid XML"),
    ("<html/>", "not <opsa-mef>"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_mistakes_name_their_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_outside_entity_is_not_read(read, tmp_path):
    (tmp_path / "part.txt").write_text("private words")
    doctype = f'<!DOCTYPE x [<!ENTITY p SYSTEM "{(tmp_path / "part.txt").as_uri()}">]>'
    with pytest.raises(InputError, match="XML entities") as refusal:
        read(doctype + xml(more="<label>&p;</label>"))
    assert "private words" not in str(refusal.value)


def test_doubts_are_warnings(read):
    with pytest.warns(GrainlifeWarning, match="defines b, which no gate"):
        read(with_ab("a"))
    with pytest.warns(GrainlifeWarning, match="counted once"):
        assert probability(read(xml(f"<and>{A}{A}{B}</and>"))) == pytest.approx(0.02)
    deviate = '<beta-deviate><int value="1"/><int value="9"/></beta-deviate>'
    with pytest.warns(GrainlifeWarning, match="replaced by its mean"):
        assert probability(read(xml(a=deviate))) == pytest.approx(0.28)


def test_another_top_gate(read):
    assert probability(read(SAMPLES["xml"], top="train_a")) == pytest.approx(1 - 0.95 * 0.999)


@given(
    st.dictionaries(
        st.text("abNOyes01.e-:# é'", min_size=1, max_size=5).map(str.strip).filter(bool),
        st.floats(0, 1),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([yaml.safe_dump, json.dumps]),
)
def test_whatever_a_program_writes_is_read_back(read, chances, dump):
    components = {name: {"failure_probability": q} for name, q in chances.items()}
    tree, source = read(dump({"system": {"series": list(chances)}, "components": components}))
    assert (tree.components, source.stated) == (tuple(chances), chances)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(st.sampled_from(list(SAMPLES)), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, kind, data):
    text = SAMPLES[kind]
    start = data.draw(st.integers(0, len(text)))
    added = data.draw(st.text('[]{}<>/:,-&*!?"\n\t 0', max_size=3))
    with contextlib.suppress(InputError):
        tree, source = read(text[:start] + added + text[start + data.draw(st.integers(0, 40)) :])
        assert set(tree.components) <= set(source.components)
