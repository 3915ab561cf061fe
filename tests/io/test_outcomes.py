import numpy as np
import pytest

from grainlife.io.tables.outcomes import read_counts, read_passes
from grainlife.io.tables.table import read_table
from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError


@pytest.fixture
def table(tmp_path):
    def make(name, cells):
        lines = [f"{name},tried", *(f"{cell},5" for cell in cells)]
        (tmp_path / "t.csv").write_text("\n".join(lines))
        return read_table(tmp_path / "t.csv")

    return make


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("result", "PASS", "Fail"),
        ("result", "P", "F"),
        ("result", "yes", "no"),
        ("result", "T", "F"),
        ("y", "1", "0"),
        ("pass_fail", "1", "0"),
        ("crack_free", "1", "0"),
        ("not failed", "yes", "no"),
        ("unbroken", "1", "0"),
        ("failed", "0", "1"),
        ("damaged", "0", "1"),
        ("unit_failed", "0", "1"),
        ("stainless cracked", "0", "1"),
        ("not passed", "0", "1"),
        ("no_leak", "1", "0"),
        ("flawless", "1", "0"),
        ("Cracked", "no", "yes"),
        ("failed", "pass", "fail"),
    ],
)
def test_the_pass_is_found_and_named(table, name, good, bad):
    with pytest.warns(GrainlifeNotice, match=f"'{good}' as a pass and '{bad}' as a failure"):
        assert list(read_passes(table(name, [good, bad, good]), name)) == [1, 0, 1]


@pytest.mark.parametrize(("cells", "value"), [(["good", "bad", "Good"], "good"), ([0, 1, 0.0], 0)])
def test_pass_value_overrides(table, cells, value):
    with pytest.warns(GrainlifeNotice):
        assert list(read_passes(table("y", cells), "y", pass_value=value)) == [1, 0, 1]


def test_a_blank_is_refused(table):
    with pytest.raises(InputError, match="line 3"):
        read_passes(table("y", ["pass", "", "fail"]), "y")


@pytest.mark.parametrize(
    ("cells", "value", "message"),
    [
        (["pass", "fail", "1"], None, "line 4.*meaning is unclear"),
        (["pass", "maybe"], None, "line 3.*not a known result"),
        (["good", "bad", "ugly"], "good", "line 4.*third result"),
        (["good", "bad"], "fine", "Its values are: bad, good"),
    ],
)
def test_unclear_results_are_refused(table, cells, value, message):
    with pytest.raises(InputError, match=message):
        read_passes(table("y", cells), "y", pass_value=value)


@pytest.mark.parametrize(
    ("name", "counts", "passes"),
    [
        *((name, None, [1, 5]) for name in ("ok", "undamaged", "No. passed", "nGood", "survivors")),
        *((name, None, [4, 0]) for name in ("failures", "damaged", "units_failed", "No. failed")),
        *((name, None, [4, 0]) for name in ("no_of_leaks", "not ok", "nonconforming", "nfail")),
        ("k", "failures", [4, 0]),
    ],
)
def test_counts_of_passes_or_failures(table, name, counts, passes):
    with pytest.warns(GrainlifeNotice, match="number of"):
        found = read_counts(table(name, [1, 5]), name, "tried", counts=counts)
    np.testing.assert_array_equal(found, [passes, [5, 5]])


@pytest.mark.parametrize(
    ("cell", "message"), [(6, "more passes than"), (-1, "not a count"), (0.5, "not a count")]
)
def test_impossible_counts_are_refused(table, cell, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_counts(table("k", [1, cell]), "k", "tried", counts="passes")


@pytest.mark.parametrize("name", ["k", "popped", "no_failed", "pass_fail"])
def test_a_count_whose_name_does_not_say_is_asked_about(table, name):
    with pytest.raises(InputError, match=r"Set data\.counts=failures or"):
        read_counts(table(name, [1, 5]), name, "tried")


@pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeNotice")
def test_a_guess_is_a_warning(table):
    with pytest.warns(GrainlifeWarning, match="taken as passes"):
        assert list(read_counts(table("result", [1, 5]), "result", "tried")[0]) == [1, 5]
    with pytest.warns(GrainlifeWarning, match="whether 1 or yes is a pass"):
        read_passes(table("popped", [1, 0]), "popped")
