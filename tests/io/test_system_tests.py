import pytest

from grainlife.cli.config import EXAMPLES
from grainlife.io.fault_trees.trees import read_tree
from grainlife.io.tables.system_tests import read_system_tests
from grainlife.problems import GrainlifeWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeNotice")


@pytest.fixture
def read(tmp_path):
    def from_text(text, top=None, **keys):
        (tmp_path / "tests.csv").write_text(text)
        data = dict.fromkeys(("unit", "trials", "outcome", "counts")) | keys
        tree = read_tree(EXAMPLES / "systems/cooling.xml", top=top)
        return read_system_tests({**data, "table": tmp_path / "tests.csv"}, *tree)

    return from_text


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("unit,trials,failures\ntank,3,1\nsystem,1,0", {}),
        ("Unit;Trials;Passes\n Tank ;2;1\nNO_COOLING;1;1\ntank;1;1\npower;0;0", {}),
        ("unit,trials,failures,passes\ntank,3,1,2\nsystem,1,0,1", {}),
        (
            "part,n,x\ntank,3,1\nsystem,1,0",
            {"unit": "part", "trials": "n", "outcome": "x", "counts": "failures"},
        ),
        ("unit,failed\ntank,1\ntank,0\ntank,0\nsystem,0", {}),
        ("unit,tank,System\nSN1,fail,\nSN2,pass,pass\nSN3,pass,NA", {}),
        ("tank,system\n0,\n1,1\n1,", {"counts": "passes"}),
        ("tank,system\n1,\n0,0\n0,", {"counts": "failures"}),
    ],
)
def test_every_layout_gives_the_same_tests(read, text, keys):
    tally = read(text, **keys).tests.tally()
    assert tally[["unit", "trials", "failures"]].to_numpy().tolist() == [
        ["no_cooling", 1, 0],
        ["tank", 3, 1],
    ]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("unit,trials,failures\ntnak,3,1", {}, "line 2.*unknown component.*Did you mean tank"),
        ("unit,trials,failures\ntank,3,1", {"top": "train_a"}, "unknown component"),
        ("unit,trials,failures\ntank,3,4", {}, "more failures than"),
        ("unit,n,failures\ntank,3,1", {}, "no column 'trials'"),
        ("unit,trials,failures,passes\ntank,3,1,1", {}, "does not agree"),
        ("unit,trials,failures\ntank,0,0", {}, "no results"),
        ("tank,system\n1,1", {}, "could mean a pass or a failure"),
        ("tank,system\n1,pass", {"counts": "passes"}, "could mean a pass or a failure"),
        ("tnak,system\npass,pass", {}, "unknown component. Did you mean tank"),
        ("no_cooling,system\npass,pass", {}, "two columns for no_cooling"),
        ("system,trials\npass,5", {}, "cannot have trials"),
        ("a,b\npass,pass", {}, "no column `unit`"),
    ],
)
def test_mistakes_name_their_cause(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_covariates_go_to_the_component_that_they_name(read):
    table = read("id,system,load,Tank.age,power.on\nA,pass,1,2,0\nB,fail,3,4,1")
    factors = table.factors(None, "id", ["tank", "pump_a"])
    assert {name: frame.to_dict("list") for name, frame in factors.items()} == {
        "tank": {"load": [1, 3], "age": [2, 4]},
        "pump_a": {"load": [1, 3]},
    }
    assert not table.factors([], None, ["tank"])
    with pytest.raises(InputError, match="Did you mean tank"):
        read("system,tnak.age\npass,1").factors(None, None, ["tank"])
    with pytest.warns(GrainlifeWarning, match="unknown component"):
        read("system,tnak,load\npass,pass,1", covariates=["load"])


@pytest.mark.parametrize(
    ("cells", "is_factor"),
    [
        ("TR-1 TR-2 TR-3 4 TR-5 TR-6", False),
        ("2024-01-01 2024-01-02 2024-01-03 2024-01-04 2024-01-05 2024-01-05", False),
        ("leaked _ _ _ leaked _", False),
        ("north north north north north North", False),
        ("north north north south south south", False),
        ("raw ground raw ground raw ground", True),
        ("1 2 3 4 5 6.5", True),
    ],
)
def test_stray_text_is_no_factor_unless_asked_for(read, cells, is_factor):
    units = ["tank"] * 3 + ["system"] * 3
    rows = [f"{u},5,1,{c.strip('_')}" for u, c in zip(units, cells.split(), strict=True)]
    text = "\n".join(["unit,trials,failures,extra", *rows])
    assert bool(read(text).factors(None, None, ["tank"])) == is_factor
    assert read(text, categorical=["extra"]).factors(["extra"], None, ["tank"])
