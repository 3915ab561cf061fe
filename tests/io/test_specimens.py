import pytest

from grainlife import GrainlifeWarning, InputError
from grainlife.io.tables.specimens import choose_covariates, held_out_rows, read_lives
from grainlife.io.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")


@pytest.fixture
def given_table(tmp_path):
    def make(text, **keys):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"))
        defaults = {"time": "t", "event": None, "failure_value": None, "covariates": None}
        return read_table(tmp_path / "t.csv"), defaults | keys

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
