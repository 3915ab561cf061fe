import json
import shutil
import subprocess
import sys

import pytest

from grainlife.cli import main
from grainlife.cli.config import EXAMPLES, load_config, options

SOURCES = EXAMPLES / "combine/motor.csv"
COMBINE = ("task=combine", f"data.table={SOURCES}")


def test_help_lists_every_task_and_preset_with_an_example(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    assert all(f"  {name}: " in text for name in options("task") + options("experiment"))
    assert all(f"grainlife task={name} " in text for name in options("task"))
    assert main(["task=fit", "--help"]) == 0
    assert "strata" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words",
    [["--help"], [*COMBINE, "data.tabel=x"], ["task=predict", "checkpoint=a", "data.table=b"]],
)
def test_quick_answers_import_nothing_heavy(words):
    script = (
        f"import sys; from grainlife.cli import main; main({words!r}); "
        "sys.exit(bool({'torch', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["task=fitt"], "Did you mean fit"),
        (["task=fit", "model.penalti=1"], "Did you mean model.penalty"),
        (["task=fit"], "data.table=VALUE"),
        (["task=combine", "data.table=absent.csv"], "no file absent.csv"),
        (["data.table=tests.csv"], "add task="),
        (["task=combine", "data.table=my", "tests.csv"], "quotes"),
        ([*COMBINE, "seed=1,2"], "--multirun"),
        ([*COMBINE, "seed=-1"], "seed"),
        (["--verbose"], "not an option"),
        ([f"config={SOURCES}"], "not a config.yaml"),
    ],
)
def test_mistakes_are_named(refusal, words, told):
    assert told in refusal(*words)


@pytest.mark.parametrize("name", ["my tests.csv", "a,b.csv", "é=(1) [x].csv", "it's.csv", "a${b}"])
def test_awkward_paths_work_and_are_saved(command, tmp_path, name):
    shutil.copy(SOURCES, tmp_path / name)
    first = command("task=combine", f"data.table={tmp_path / name}")
    assert command(f"config={first.out / 'config.yaml'}").metrics["blue"] == first.metrics["blue"]


def test_a_task_inherits_nothing_from_the_demo():
    assert "banner" in load_config([]) and "banner" not in load_config(COMBINE)


def test_the_default_folder_is_new_each_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(COMBINE) == main(COMBINE) == 0
    assert len(list(tmp_path.glob("outputs/*/metrics.json"))) == 2


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_sweeps_run_each_setting_into_its_own_folder(command, program, tmp_path, launcher):
    words = [*COMBINE, "weights=equal,ims", f"hydra/launcher={launcher}", f"out={tmp_path}/all"]
    subprocess.run([*program, "--multirun", *words], check=True, cwd=tmp_path, timeout=300)
    for number, weights in enumerate(("equal", "ims")):
        found = json.loads((tmp_path / f"all/{number}/metrics.json").read_text())
        assert found["prior"] == pytest.approx(
            command(*COMBINE, f"weights={weights}").metrics["prior"]
        )
