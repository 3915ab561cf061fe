import pytest

from grainlife.cli.config import EXAMPLES

MOTOR = EXAMPLES / "combine/motor.csv"
SOURCES = "name,kind,mean,sd\nA,experiment,10,1\nB,experiment,11,2\nC,Experiment,12,3\n"


@pytest.fixture
def words(tmp_path):
    def write(sources=SOURCES, correlation=None):
        (tmp_path / "sources.csv").write_text(sources)
        if correlation:
            (tmp_path / "matrix.csv").write_text(correlation)
        matrix = tmp_path / "matrix.csv" if correlation else "null"
        return "task=combine", f"data.table={tmp_path / 'sources.csv'}", f"correlation={matrix}"

    return write


def test_the_preset_gives_the_checked_values_and_its_warnings(command):
    run = command("experiment=motor_sources")
    checked = {"blue": 77.178, "prior": 73.858, "likelihood": 78.224, "posterior": 77.874}
    assert {key: run.metrics[key]["mean"] for key in checked} == pytest.approx(checked, abs=0.002)
    assert run.csv("sources.csv")["blue_weight"].sum() == pytest.approx(1)
    assert "negative weights" in run.printed
    assert "experiments conflict" in run.report
    assert run.report.count("<img") == 3


def test_where_drops_sources_from_the_correlation_too(command):
    run = command("experiment=motor_sources", "data.where=[kind:code]", "discrepancy_sd=3")
    assert run.metrics["blue"]["sd"] ** -2 == pytest.approx(
        sum(1 / (sd**2 + 9) for sd in (6.3, 10.8, 6.5))
    )
    assert run.metrics["likelihood"]["mean"] is None


def test_weights_in_the_table_are_used_by_default(command):
    run = command("task=combine", f"data.table={MOTOR}", "level=0.5")
    assert run.metrics["prior"]["mean"] == pytest.approx(73.917, abs=0.002)
    assert run.metrics["blue"]["high"] - run.metrics["blue"]["mean"] == pytest.approx(
        0.67449 * run.metrics["blue"]["sd"], rel=1e-4
    )


@pytest.mark.parametrize(
    "matrix",
    [
        "A,B\n1,0.25\n0.25,1\n",
        ",b,a\nb,1,\na,0.25,1\n",
        "name;A;B\nB;0,25;\nA;;\n",
        "A;B;name\n0,25;;B\n;;A\n",
    ],
)
def test_forms_of_one_correlation_matrix(command, words, matrix):
    run = command(*words(correlation=matrix))
    # A and B together have the variance 1 * 4 * (1 - 0.25²) / (1 + 4 - 2 * 0.5).
    assert run.metrics["posterior"]["sd"] ** -2 == pytest.approx(4 / 3.75 + 1 / 9)


def test_a_lone_source_and_a_misspelt_column(command, words):
    run = command(*words("name,kind,mean,sd,wieght\nA,expert,1000.12345,0.02,1\n"))
    assert "1,000.1235, sd 0.0200" in run.printed
    assert "not used: wieght" in run.printed


@pytest.mark.parametrize(
    ("sources", "matrix", "message"),
    [
        (SOURCES.replace(",2\n", ",-2\n"), None, "line 3, column 'sd': '-2' is not above 0"),
        (SOURCES.replace("Experiment", "guess"), None, "line 4, column 'kind'"),
        (SOURCES.replace("B,", "a,"), None, "names an earlier source"),
        ("name,kind,mean,sd,weight\nA,code,1,1,-1\n", None, "'-1' is negative"),
        (SOURCES, "A,B,C\n1,0.9,-0.9\n0.9,1,0.9\n-0.9,0.9,1\n", "matrix.csv: The correlation"),
        (SOURCES, "A,D\n1,0\n0,1\n", "'D', which is no source"),
        (SOURCES, "A,B,C\n1,0,0\n0,1,0\n", "square matrix"),
        (SOURCES, "name,A,B\nA,1,\nB,,1\n", "no correlation of A with B"),
        (SOURCES, "name,A,B\nA,1,0\nA,0,1\n", "is repeated"),
    ],
)
def test_mistakes_name_their_place(refusal, words, sources, matrix, message):
    assert message in refusal(*words(sources, matrix))
