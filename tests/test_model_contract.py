"""Every life model with every role, through fit, save, load, predict and fine-tune.

A cell is one model with one set of roles. It gives the same results by command and by Python, and
they mean what the simulated truth says; or it is listed in `REFUSED`, and both refuse it alike.
Models and roles are found, not listed: a new model joins by itself, and a new role needs a case.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import ndimage
from scipy.stats import norm

import grainlife
from grainlife import InputError
from grainlife.cli.config_files import options
from grainlife.fatigue import StressLifeLaw
from grainlife.io.results import plain_data
from grainlife.io.tables.data_spec import COLUMN_ROLES, DataSpec
from grainlife.pipeline.settings import MODELS
from grainlife.problems import collected

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OWN_LAW = "power_law"
NETWORKS_TESTED_ELSEWHERE = {"custom", "resnet"}
"""tests/nn/test_networks_in_runs.py has these. After its own layers, each takes the MLP's path."""
NETWORKS = sorted(set(options("network")) - NETWORKS_TESTED_ELSEWHERE)
SUBJECTS = [*options("model"), OWN_LAW, *(f"network={name}" for name in NETWORKS)]

REFUSED = {
    ("cox_linear", "last_intact"),
    ("cox_mlp", "last_intact"),
    ("logistic_hazard", "last_intact"),
}
"""Each model with a role that it refuses. Its cell goes on without that role."""
NEED_STRESS = ["sn_curve", OWN_LAW]

QUICK_MODEL = {"draws": 40, "networks": 2}
QUICK_NETWORK = {"hidden": [4], "penalty": 0.001}
QUICK_COX = {"penalty": 0.001}
TRAINER = {"max_epochs": 2}
TRANSFER = {"draws": 40}
TIMES = [10_000]
"""Each time costs a search for strengths, so the runs that need none are given `times=[]`."""

UNIT_KEYS = [one.name for one in fields(DataSpec) if one.name.endswith(("_unit", "_kind"))]
MPA_PER_KSI = 6.894757293168
LOTS = {"source": ("A", "B"), "new_grade": ("C", "D")}
SIGMA = 0.4
NEW_GRADE_FACTOR = 2.0
PHASE_FRACTIONS = (0.3, 0.45, 0.6)
PIXEL_SIZE, BAR_PIXELS = 0.5, 20


@dataclass(frozen=True)
class RoleSet:
    """`data.` keys that can be given together. The lots are either series or strata."""

    name: str
    keys: dict


COMMON = {"event": "failed", "stress": "load", "stress_unit": "MPa", "stress_kind": "amplitude"}
LABORATORY = RoleSet(
    "laboratory",
    COMMON
    | {"time": "found", "last_intact": "intact", "weight": "count", "id": "specimen"}
    | {
        "series": "lot",
        "group": "site",
        "split": "use",
        "temperature": "heat",
        "temperature_unit": "C",
    }
    | {"load_ratio": "ratio", "tensile_strength": "uts", "covariates": []},
)
SERVICE = RoleSet(
    "service",
    COMMON
    | {"time": "removed", "start": "installed", "entry": "watched_from", "strata": "lot"}
    | {"split": "use", "load_ratio": -1, "tensile_strength": 900, "covariates": ["finish"]}
    | {"image": "picture", "mask": "phases", "pixel_size": "pixel", "scale_bar": "bar"},
)
ROLE_SETS = [LABORATORY, SERVICE]


def true_median(rows):
    log_life = np.log(10_000) - 4 * np.log(rows["load"] / 240)
    log_life += 1500 * (1 / (rows["heat"] + 273.15) - 1 / 323.15)
    log_life += 0.6 * rows["lot"].isin(["B", "D"]) - 3 * (rows["fraction"] - 0.45)
    return np.exp(log_life) * np.where(rows["lot"].isin(["C", "D"]), NEW_GRADE_FACTOR, 1)


def described(rows):
    """With the columns that follow from the others."""
    percent = (100 * rows["fraction"]).round().astype(int).astype(str)
    by_bar = rows["fraction"] > 0.5
    return rows.assign(
        specimen=[f"s{k}" for k in range(len(rows))],
        picture="picture" + percent + ".png",
        phases="phases" + percent + ".png",
        pixel=np.where(by_bar, np.nan, PIXEL_SIZE),
        bar=np.where(by_bar, PIXEL_SIZE * BAR_PIXELS, np.nan),
    )


def simulated(roles, lots):
    """Tests of two lots. The first is tested up to a load of 280, and the second up to 260.

    Each of 12 conditions has two plain failures, equally far on either side of its median, so that
    a few tests show the truth. A third failure, and run-outs, mislead if their roles are ignored.
    """
    k, rng = np.arange(42), np.random.default_rng(0)
    condition, repeat = k % 12, k // 12
    second, third, withdrawn = condition // 3 % 2 == 1, repeat == 2, repeat == 3
    rows = pd.DataFrame({"lot": np.where(second, lots[1], lots[0]), "ratio": -1.0, "uts": 900.0})
    rows["load"] = np.minimum(np.array([200.0, 240, 280])[k % 3], np.where(second, 260, 280))
    rows["finish"] = np.where(condition % 4 < 2, "ground", "turned")
    rows["heat"] = np.where(condition < 6, 20.0, 80) if roles is LABORATORY else 50.0
    # A number that varied in both grades would train the autoencoder, which takes long.
    varied = roles is SERVICE and lots == LOTS["source"]
    rows["fraction"] = np.where(condition < 6, 0.3, 0.6) if varied else 0.45
    rows["failed"] = np.where(withdrawn, 0, 1)
    median = true_median(rows).to_numpy()
    scatter = rng.permutation(norm.ppf(np.linspace(0.52, 0.96, 12)))[condition] * (-1) ** repeat
    life = np.where(withdrawn, median / 100, median * np.exp(SIGMA * scatter)).round()
    if roles is LABORATORY:
        # The third failed between two inspections that were far apart.
        rows["life"], rows["found"] = life, np.where(third, (20 * median).round(), life)
        rows["intact"] = np.where(third, (median / 20).round(), np.nan)
        rows["count"] = np.where(condition % 5 == 0, 2, 1)
        rows["site"] = k % 8 if lots == LOTS["source"] else 0
        return with_held_out_rows(rows) if lots == LOTS["source"] else described(rows)
    # The third came under observation late, and only because it was one of the few to last so long.
    entry = np.where(third, median * np.exp(3.5 * SIGMA), 0).round()
    life = np.where(third, entry * np.exp(SIGMA * scatter / 3.5), life).round()
    installed = np.datetime64("1800-01-01") + 30 * k
    for name, days in {"installed": 0 * k, "watched_from": entry, "removed": life}.items():
        rows[name] = (installed + days.astype(int)).astype(str)
    return with_held_out_rows(rows)


def with_held_out_rows(rows):
    """One fit is quicker than folds. It must not count these rows' load among the tested ones."""
    held_out = rows[:3].assign(use="test", load=400.0, site=9)
    return described(pd.concat([rows.assign(use="train"), held_out], ignore_index=True))


def probes(roles, lots):
    """New rows by name: some within the tested conditions, and some with one condition outside."""
    usual = {"lot": lots[0], "load": 240.0, "heat": 50.0, "fraction": 0.45, "finish": "ground"}
    usual |= {"ratio": -1.0, "uts": 900.0}
    changes = {
        "usual": {},
        "lighter": {"load": 220.0},
        "heavier": {"load": 270.0},
        "other lot": {"lot": lots[1]},
        "load 150": {"load": 150.0},
        "load 400": {"load": 400.0},
        "load 270": {"load": 270.0, "lot": lots[1]},
        "load ratio 0.1": {"ratio": 0.1},
        "tensile strength 1500": {"uts": 1500.0},
        "lot 'Z'": {"lot": "Z"},
    }
    if roles is LABORATORY:
        changes |= {"hotter": {"heat": 75.0}, "heat 200": {"heat": 200.0}, "heat 0": {"heat": 0.0}}
    else:
        changes |= {"more phase": {"fraction": 0.6}, "finish 'cast'": {"finish": "cast"}}
    return described(pd.DataFrame([usual | one for one in changes.values()], index=list(changes)))


INSIDE = ["usual", "lighter", "heavier", "other lot", "hotter", "more phase"]
"""Every other probe is named by the words that its warning must hold."""


def restated(rows):
    """The same conditions in other units: a table, and the keys that say so."""
    table = rows.assign(load=2 * rows["load"] / MPA_PER_KSI, uts=rows["uts"] / MPA_PER_KSI)
    table["heat"] += 273.15
    return table, {"stress_unit": "ksi", "stress_kind": "range", "temperature_unit": "K"}


def draw_micrographs(folder):
    """The pictures are all alike, so that only a mask can tell the phase fraction."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 64)), 1.5)
    grey = (128 + 60 * np.tanh(20 * field)).astype(np.uint8)
    grey[56:59, 8 : 8 + BAR_PIXELS] = 255
    for fraction in PHASE_FRACTIONS:
        mask = field < np.quantile(field, fraction)
        Image.fromarray(grey).save(folder / f"picture{100 * fraction:.0f}.png")
        Image.fromarray(mask).save(folder / f"phases{100 * fraction:.0f}.png")


def words(group, keys):
    return [f"{group}.{key}={value}".replace(" ", "") for key, value in keys.items()]


@dataclass(frozen=True)
class Run:
    """What a call from Python gave, with the codes of the warnings that it raised."""

    result: object
    codes: list

    @classmethod
    def of(cls, function, *arguments, **keys):
        with collected() as findings:
            result = function(*arguments, **keys)
        return cls(result, [found.code for found in findings.warnings])


@dataclass(frozen=True)
class Cell:
    """A model with a set of roles. Its runs from Python are made once, and shared by the tests."""

    subject: str
    roles: RoleSet
    folder: Path

    @property
    def keys(self):
        keys = {k: x for k, x in self.roles.keys.items() if (self.subject, k) not in REFUSED}
        if keys["time"] == "found" and "last_intact" not in keys:
            keys["time"] = "life"
        if self.network:
            keys["covariates"] = ["finish"]  # it never reads stress or temperature
        return keys

    @property
    def network(self):
        return self.subject.partition("=")[2] or None

    @property
    def model_keys(self):
        name = "auto" if self.network else self.subject
        own = {one.name: one.default for one in fields(MODELS[name])}
        keys = {key: value for key, value in QUICK_MODEL.items() if key in own}
        keys |= QUICK_COX if "ties" in own else {}
        return name, keys | (QUICK_NETWORK if own.get("hidden") else {})

    def path(self, name):
        return self.folder / f"{self.roles.name}_{name}.csv"

    def fit(self, table, keys):
        name, model = self.model_keys
        settings = {"model": {"name": name} | model, "network": self.network, "trainer": TRAINER}
        return grainlife.fit(
            table, features="phase_fraction", folds=2, times=[], **settings, **keys
        )

    def fit_words(self, keys):
        name, model = self.model_keys
        chosen = [f"model={name}", *([self.subject] if self.network else [])]
        chosen += ["--config-dir", self.folder / "conf"] if name == OWN_LAW else []
        settings = [*words("model", model), *words("trainer", TRAINER), "times=[]"]
        data = words("data", {"table": self.path("source")} | keys)
        return ["task=fit", *chosen, "features=phase_fraction", "folds=2", *settings, *data]

    @property
    def tuning_keys(self):
        """Those that a new grade does not inherit."""
        own = ("split", "load_ratio", "tensile_strength") if self.roles is SERVICE else ()
        return {key: self.keys[key] for key in own}

    @property
    def probe_keys(self):
        return {"load_ratio": "ratio", "tensile_strength": "uts"}

    @cached_property
    def fitted(self):
        return Run.of(self.fit, self.path("source"), self.keys)

    @cached_property
    def saved(self):
        path = self.folder / f"{self.subject.replace('=', '_')}_{self.roles.name}.ckpt"
        self.fitted.result.save(path)
        return path

    @cached_property
    def tuned(self):
        settings = {"transfer": {"name": "shrink"} | TRANSFER, "times": []} | self.tuning_keys
        return Run.of(self.fitted.result.finetune, self.path("new_grade"), **settings)

    @cached_property
    def _predictions(self):
        return {}

    def model(self, grade):
        return (self.fitted if grade == "source" else self.tuned).result

    def predicted(self, grade):
        """The run on that grade's probes."""
        if grade not in self._predictions:
            path = self.path(f"{grade}_probes")
            self._predictions[grade] = Run.of(self.model(grade).predict, path, **self.probe_keys)
        return self._predictions[grade]

    def by_probe(self, grade):
        return self.predicted(grade).result.set_axis(probes(self.roles, LOTS[grade]).index)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The tables and micrographs, with a user's law that is known only while these tests run."""

    class PowerLaw(StressLifeLaw):
        name = OWN_LAW

        def prior(self, stress, lives):
            return {"log_strength": (np.log(stress.max()), 0.5), "exponent": (5.0, 3.0)}

        def log_life(self, stress, log_strength, exponent):
            return np.log(10_000) - exponent * (np.log(stress) - log_strength)

    folder = tmp_path_factory.mktemp("contract")
    (folder / "conf/model").mkdir(parents=True)
    (folder / f"conf/model/{OWN_LAW}.yaml").write_text(f"name: {OWN_LAW}\ndraws: auto\n")
    draw_micrographs(folder)
    for roles in ROLE_SETS:
        for grade, lots in LOTS.items():
            stem = f"{roles.name}_{grade}"
            simulated(roles, lots).to_csv(folder / f"{stem}.csv", index=False)
            probes(roles, lots).to_csv(folder / f"{stem}_probes.csv", index=False)
    yield folder
    del MODELS[OWN_LAW]


@pytest.fixture(scope="module")
def cells(folder):
    return {(one, roles.name): Cell(one, roles, folder) for one in SUBJECTS for roles in ROLE_SETS}


@pytest.fixture(params=SUBJECTS)
def subject(request):
    return request.param


@pytest.fixture
def no_reports(monkeypatch):
    for report in ("fit_report", "finetune_report", "prediction_report"):
        monkeypatch.setattr(f"grainlife.report.life_reports.{report}", lambda *_, **__: None)


@pytest.fixture(params=[roles.name for roles in ROLE_SETS])
def cell(request, subject, cells, monkeypatch):
    """Drawing takes longer than fitting, so a model makes its reports in one cell, without PNGs."""
    if request.param == LABORATORY.name:
        monkeypatch.setattr("grainlife.report.figures.png_bytes", lambda figure: b"")
        monkeypatch.setattr("grainlife.report.board.Board.picture", lambda *_: None)
    else:
        request.getfixturevalue("no_reports")
    return cells[subject, request.param]


@pytest.fixture
def laboratory(subject, cells):
    return cells[subject, LABORATORY.name]


def assert_same_table(found, expected):
    """Warnings included. A CSV file does not tell an empty one from a blank."""
    found, expected = (table.fillna({"warning": ""}) for table in (found, expected))
    assert found["warning"].tolist() == expected["warning"].tolist()
    pd.testing.assert_frame_equal(
        found.drop(columns="warning"),
        expected.drop(columns="warning"),
        check_dtype=False,
        rtol=1e-9,
    )


def assert_same_run(outcome, run):
    """A command that made a model, against the same from Python."""
    expected, found = plain_data(run.result.metrics), outcome.metrics
    assert found.pop("warning_codes") == run.codes
    assert {k: x for k, x in found.items() if k not in ("warnings", "notices")} == expected
    assert grainlife.load(outcome.out / "model.ckpt").warnings == run.result.warnings


def assert_same_numbers(found, expected):
    found, expected = (one.select_dtypes(float).reset_index(drop=True) for one in (found, expected))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4, atol=1e-9)


def test_every_model_and_every_role_has_a_case(folder):
    assert set(MODELS) == {name for name in SUBJECTS if "=" not in name}
    assert NETWORKS and set(options("network")) > NETWORKS_TESTED_ELSEWHERE
    given = {key for roles in ROLE_SETS for key in roles.keys}
    assert given == {*COLUMN_ROLES, *UNIT_KEYS, "covariates"}
    assert set(restated(probes(LABORATORY, LOTS["source"]))[1]) == set(UNIT_KEYS)


def test_fit_is_the_same_by_command_and_by_python(cell, command):
    """The command also gives `none` for the roles that the call leaves out."""
    unused = [role for role in ("series", "strata", "weight", "entry") if role not in cell.keys]
    outcome = command(*cell.fit_words(cell.keys | dict.fromkeys(unused, "none")))
    assert_same_run(outcome, cell.fitted)
    own_rows = cell.fitted.result.predict(cell.path("source"))
    assert_same_table(outcome.csv("predictions.csv"), own_rows)


def test_a_saved_model_predicts_the_same_by_command(cell, command):
    path, model = cell.path("source_probes"), cell.fitted.result
    times = TIMES if cell.roles is LABORATORY else []
    data = words("data", {"table": path} | cell.probe_keys)
    outcome = command("task=predict", f"checkpoint={cell.saved}", f"times={times}", *data)
    run = Run.of(model.predict, path, times, **cell.probe_keys)
    assert_same_table(outcome.csv("predictions.csv"), run.result)
    assert outcome.metrics["warning_codes"] == run.codes
    if times:
        assert_same_table(outcome.csv("strength.csv"), model.strength(times, path))


def test_fine_tuning_is_the_same_by_command_and_by_python(cell, command):
    """The command starts from the saved model, and Python from the one that was never saved."""
    data = words("data", {"table": cell.path("new_grade")} | cell.tuning_keys)
    transfer = ["transfer=shrink", *words("transfer", TRANSFER), "times=[]"]
    outcome = command("task=finetune", f"checkpoint={cell.saved}", *transfer, *data)
    assert_same_run(outcome, cell.tuned)
    own_rows = cell.tuned.result.predict(cell.path("new_grade"))
    assert_same_table(outcome.csv("predictions.csv"), own_rows)
    loaded = grainlife.load(outcome.out / "model.ckpt")
    again = loaded.predict(cell.path("new_grade_probes"), **cell.probe_keys)
    assert_same_table(again, cell.predicted("new_grade").result)


@pytest.mark.parametrize("grade", LOTS)
def test_lives_follow_the_truth(cell, grade):
    rows, found = probes(cell.roles, LOTS[grade]), cell.by_probe(grade)
    inside, life = rows.index.intersection(INSIDE), found["median_life"]
    assert np.abs(np.log(life / true_median(rows))[inside].to_numpy()).max() < np.log(1.4)
    assert life["other lot"] > life["usual"] and life["lighter"] > life["usual"] > life["heavier"]
    assert life["hotter" if cell.roles is LABORATORY else "more phase"] < life["usual"]
    within = found.loc[inside]
    assert (within["b10_life_low"] < within["b10_life"]).all()
    assert (within["b10_life"] < within["median_life"]).all()


@pytest.mark.parametrize("grade", LOTS)
def test_the_tests_are_counted_and_named_by_their_roles(cell, grade):
    tests, model = pd.read_csv(cell.path(grade)), cell.model(grade)
    counts = tests.get("count", pd.Series(1, tests.index))
    assert model.metrics["n"] == counts.sum()
    assert model.metrics["failures"] == counts @ tests["failed"]
    if cell.roles is LABORATORY:
        names = probes(LABORATORY, LOTS[grade])["specimen"]
        assert cell.by_probe(grade)["specimen"].tolist() == names.tolist()
        # The new grade's tests are all of one group, and a group is never split.
        assert (model.metrics["ibs"] is None) == (grade == "new_grade")
    else:
        assert model.checkpoint.images["images"]["resample_to"] == PIXEL_SIZE
        by_bar = cell.by_probe(grade)["warning"]["more phase"]
        assert f"gives {PIXEL_SIZE} µm a pixel" in by_bar


@pytest.mark.parametrize("grade", LOTS)
def test_a_condition_outside_the_tested_ones_marks_its_row_and_no_other(cell, grade):
    warnings = cell.by_probe(grade)["warning"]
    inside = warnings.index.isin(INSIDE)
    marked = warnings.str.contains("outside the training|not in training|not fitted|not a stratum")
    assert warnings[inside & marked].to_dict() == {}
    assert "outside_range" in cell.predicted(grade).codes
    unmarked = [name for name in warnings.index[~inside] if name not in warnings[name]]
    assert unmarked == [] and marked[~inside].all()


@pytest.mark.parametrize("grade", LOTS)
def test_new_rows_in_other_units_get_the_same_lives(laboratory, grade):
    table, units = restated(probes(LABORATORY, LOTS[grade]))
    found, expected = laboratory.model(grade).predict(table, **units), laboratory.by_probe(grade)
    assert_same_numbers(found, expected)
    marks = [one["warning"].str.count("outside").tolist() for one in (found, expected)]
    assert marks[0] == marks[1]


def test_strengths_are_in_the_units_of_the_new_rows(laboratory):
    model, usual = laboratory.tuned.result, probes(LABORATORY, LOTS["new_grade"])[:1]
    table, units = restated(usual)
    strength = model.strength(TIMES, table, **units)["median_strength"].item()
    life = model.predict(usual.assign(load=strength * MPA_PER_KSI / 2))["median_life"].item()
    assert life == pytest.approx(TIMES[0], rel=1e-3)


def test_the_same_tests_written_another_way_give_the_same_model(laboratory):
    """In another order and other units, with counts as repeated rows and unused roles `none`."""
    tests = pd.read_csv(laboratory.path("source"))
    tests = described(tests.loc[tests.index.repeat(tests["count"])].iloc[::-1])
    table, units = restated(tests)
    unused = [role for role in COLUMN_ROLES if role not in laboratory.keys]
    keys = laboratory.keys | units | dict.fromkeys(["weight", *unused], "none")
    found = laboratory.fit(table, keys).predict(restated(probes(LABORATORY, LOTS["source"]))[0])
    expected = laboratory.by_probe("source")
    if "hidden" in laboratory.model_keys[1]:
        # Rounding changes which of a network's curves are drawn, so its intervals differ by chance.
        found, expected = (one.filter(regex="(?<!_low)(?<!_high)$") for one in (found, expected))
    assert_same_numbers(found, expected)


@pytest.mark.usefixtures("no_reports")
def test_strengths_hold_at_the_same_typical_test_by_command_and_by_python(command, tmp_path):
    """Most specimens were tested cold, though most rows are hot. All models share this step."""
    tests = pd.DataFrame({"load": [200, 280] * 6, "heat": [20] * 4 + [80] * 8})
    scatter = np.random.default_rng(0).lognormal(0, SIGMA, len(tests))
    tests["life"] = scatter * true_median(tests.assign(lot="A", fraction=0.45))
    tests.assign(count=np.where(tests["heat"] == 20, 5, 1)).to_csv(tmp_path / "tests.csv")
    keys = {"time": "life", "stress": "load", "temperature": "heat", "weight": "count"}
    data = words("data", keys | {"table": tmp_path / "tests.csv", "covariates": []})
    outcome = command("task=fit", "model=lognormal", "folds=2", f"times={TIMES}", *data)
    strength = grainlife.load(outcome.out / "model.ckpt").strength()
    assert_same_table(outcome.csv("strength.csv"), strength)


def test_a_covariate_that_the_new_grade_hardly_varied_is_bounded_or_marked():
    """Only the source's tests reach x = 1. The new grade's say nothing of what x does."""
    rng = np.random.default_rng(0)
    source, new_grade = (
        pd.DataFrame({"x": x, "life": 1e4 * np.exp(rng.normal(-x, 0.3))})
        for x in (np.linspace(0, 1, 60), np.linspace(0.49, 0.51, 12))
    )
    model = grainlife.fit(source, time="life", model="cox_linear", folds=2, times=[])
    tuned = model.finetune(new_grade.assign(site=0), group="site", transfer="shrink", times=[])
    row = tuned.predict(pd.DataFrame({"x": [1.0]})).iloc[0]
    assert (
        "x 1 is outside" in row["warning"] or row["median_life_high"] < 100 * row["median_life_low"]
    )


REFUSALS = [(name, role, LABORATORY.keys[role]) for name, role in sorted(REFUSED)]
REFUSALS += [(name, "stress", "none") for name in NEED_STRESS]
REFUSALS += [(name, "strata", "finish") for name in ("auto", "sn_curve")]  # beside a series


@pytest.mark.parametrize(("name", "role", "value"), REFUSALS)
def test_a_refusal_is_the_same_by_command_and_by_python(name, role, value, cells, refusal):
    cell = cells[name, LABORATORY.name]
    keys = cell.keys | {role: value}
    told = refusal(*cell.fit_words(keys))
    with pytest.raises(InputError, match=f"data.{role}") as raised:
        cell.fit(cell.path("source"), keys)
    assert told == f"Error: {raised.value}\n"
