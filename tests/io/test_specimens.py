import pytest

from grainlife import GrainlifeNotice, GrainlifeWarning, InputError
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import choose_covariates, held_out_rows, read_lives
from grainlife.io.tables.specimens import tested_rows as mask_of_tested
from grainlife.io.tables.table import read_table
from grainlife.problems import collected

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")


@pytest.fixture
def given_table(tmp_path):
    def make(text, **keys):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"))
        defaults = {"time": "t", "event": None, "failure_value": None, "covariates": None}
        return read_table(tmp_path / "t.csv"), DataSpec.of(defaults | keys)

    return make


@pytest.mark.parametrize(
    "words", ["1 0", "1.0 0.0", "Yes no", "TRUE false", "failed run-out", "F S", "T F", "fail RO"]
)
def test_events_in_any_usual_words(given_table, words):
    failed, lasted = words.split()
    lives = read_lives(*given_table(f"t,e / 5,{failed} / 9,{lasted}", event="e"))
    assert lives.event.tolist() == [True, False]


def test_a_life_can_mark_its_own_run_out(given_table):
    lives = read_lives(*given_table("t / 5e6 / >1e7 / 1e7+"))
    assert lives.time.tolist() == [5e6, 1e7, 1e7] and lives.event.tolist() == [True, False, False]


@pytest.mark.parametrize("name", ["censored", "Runout", "run-out", "suspended"])
def test_a_column_of_run_outs_is_never_taken_for_failures(given_table, name):
    text = f"t,{name},x / 5,0,1 / 9,1,2"
    with pytest.raises(InputError, match="data.failure_value=0"):
        read_lives(*given_table(text, event=name))
    assert read_lives(*given_table(text, event=name, failure_value=0)).event.tolist() == [1, 0]
    with pytest.warns(GrainlifeWarning, match="seems to mark run-outs"):
        read_lives(*given_table(text))
    assert choose_covariates(*given_table(text)) == ["x"]


def test_swapped_flags_are_suspected(given_table):
    with pytest.warns(GrainlifeWarning, match="wrong way round"):
        read_lives(*given_table("t,e / 1,0 / 2,0 / 3,0 / 9,1 / 9,1 / 9,1", event="e"))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("t,e / 5,1 / ,1", {}, "line 3, column 't': a blank"),
        ("t,e / -5,1", {}, "not a possible life"),
        ("t,e / 5,1 / 6,", {}, "line 3, column 'e'"),
        ("t,e / 5,2", {}, "not a known result"),
        ("t,e / >5,1", {}, "is a run-out, but"),
        ("t,e,w / 5,1,0", {"weight": "w"}, "not above 0"),
        ("t,e,s / 5,1,5", {"entry": "s"}, "less than"),
        ("t,e,s,n / 5,0,0,A / 9,1,4,A", {"entry": "s", "id": "n"}, "overlaps"),
        ("t,e,s,n / 5,1,0,A / 9,1,5,A", {"entry": "s", "id": "n"}, "after its specimen failed"),
    ],
)
def test_impossible_lives_are_refused(given_table, text, keys, words):
    with pytest.raises(InputError, match=words):
        read_lives(*given_table(text, event="e", **keys))


def test_a_group_or_specimen_cannot_straddle_the_split(given_table):
    text = "t,g,n,split / 1,p,A,train / 2,q,A,train / 3,q,B,test / 4,r,C,test"
    table, data = given_table(text, group="g", id="n")
    lives = read_lives(table, data)
    assert lives.group[0] == lives.group[2] != lives.group[3]
    with pytest.raises(InputError, match="line 4.*train rows too"):
        held_out_rows(table, "split", lives)


MODES = "t,failed,mode,n / 5,1,seal,2 / 6,1,spring,3 / 7,0,none,40 / 8,1,Seal,1 / 9,1,shaft,1"


def test_one_failure_mode_or_several_count_as_failures(given_table):
    with pytest.warns(GrainlifeNotice, match=r"seal \(2\).*run-outs: spring \(3\), none \(40\)"):
        lives = read_lives(*given_table(MODES, event="mode", failure_value="seal", weight="n"))
    assert lives.event.tolist() == [1, 0, 0, 1, 0]
    lives = read_lives(*given_table(MODES, event="mode", failure_value=["seal", "shaft"]))
    assert lives.event.tolist() == [1, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("cells", "value", "failed"),
    [
        ("S C P N", "S", [1, 0, 0, 0]),
        ("1 2 0 1.0", 1, [1, 0, 0, 1]),
        ("mode1 mode2 mode12 none", "mode1", [1, 0, 0, 0]),
        ("wear tear gear -", "wear", [1, 0, 0, 0]),
        ("yes TRUE 0 no", 1, [1, 1, 0, 0]),
        ("run-out - - run-out", "blank", [0, 1, 1, 0]),
        ("0 0 0 0", 1, [0, 0, 0, 0]),
    ],
)
def test_failure_values_pick_exactly_their_rows(given_table, cells, value, failed):
    rows = " / ".join(f"{11 * i + 101},{cell}" for i, cell in enumerate(cells.split()))
    lives = read_lives(*given_table(f"t,e / {rows}", event="e", failure_value=value))
    assert lives.event.tolist() == failed


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (MODES, {"event": "mode", "failure_value": "sael"}, "no row holds.*Did you mean seal"),
        (MODES, {"event": "mode", "failure_value": ["seal", "gear"]}, r"no row holds.*\(gear\)"),
        (MODES, {"event": "failed", "failure_value": "seal"}, "Set data.event=mode"),
        (MODES, {"event": "mode"}, "data.failure_value"),
        (MODES, {"failure_value": "seal"}, "needs data.event"),
        (MODES + " / 9,1,seals,1", {"event": "mode", "failure_value": "seal"}, "and 'seals'"),
        (MODES + " / 9,1,,1", {"event": "mode", "failure_value": "seal"}, "line 7"),
        ("t,e / 1,1 / 2,0 / 3,failed", {"event": "e", "failure_value": 1}, "and 'failed'"),
        ("t,e / 1, / 2,run-out", {"event": "e"}, "data.failure_value=blank"),
        ("t,c / 1,0 / 2,1", {"event": "c"}, "data.failure_value=0"),
    ],
)
def test_doubtful_failure_values_are_refused(given_table, text, keys, words):
    with pytest.raises(InputError, match=words):
        read_lives(*given_table(text, **keys))


def test_rows_without_a_life_or_a_specimen_are_not_learnt_from(given_table):
    table, data = given_table("t,e,n / 5,1,2 / ,,1 / 7,1,0 / 8,0,3", event="e", weight="n")
    with pytest.warns(GrainlifeNotice, match=r"no life.*line 3"):
        assert mask_of_tested(table, data).tolist() == [True, False, False, True]
    with pytest.raises(InputError, match="line 3.*yet 'e' is filled"):
        mask_of_tested(*given_table("t,e / 5,1 / ,0", event="e"))


@pytest.mark.parametrize(
    "rows",
    [
        [(101, 0, 1), (202, 0, 1), (303, 0, 1), (900, 1, 5)],
        [(101, 1, 1), (202, 1, 1), (303, 1, 1), (1000, 1, 7)],
        [(101, 1, 1), (900, 1, 4), (500, 0, 900), (600, 0, 50)],
        [(101, 1, 1), (202, 1, 1), (">303", 0, 20)],
    ],
)
def test_counts_give_the_messages_of_repeated_rows(given_table, rows):
    heard = []
    for table in (rows, [(t, e, 1) for t, e, n in rows for _ in range(n)]):
        text = " / ".join(["t,e,n", *(",".join(map(str, row)) for row in table)])
        event = None if ">" in text else "e"
        with collected() as findings:
            read_lives(*given_table(text, event=event, weight="n"))
        heard.append(findings)
    assert heard[0] == heard[1] and (heard[0].warnings or heard[0].notices)


def test_a_blank_life_is_no_excuse_to_drop_a_run_out(given_table):
    table, data = given_table("seen,t / 0,500 / 500,1000 / 2000, / ,700", last_intact="seen")
    assert mask_of_tested(table, data).all()
    lives = read_lives(table, data)
    assert lives.time.tolist() == [500, 1000, 2000, 700] and lives.event.tolist() == [1, 1, 0, 1]
    with pytest.raises(InputError, match="line 3.*tells of a run-out"):
        mask_of_tested(*given_table("x,t,remark / 1,5, / 2,-,run-out"))
