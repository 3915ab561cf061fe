import shutil

import pytest
import yaml

from grainlife import InputError
from grainlife.cli import main
from grainlife.cli.config import EXAMPLES, input_paths, load_config, options
from grainlife.cli.config_files import leaves
from grainlife.cli.overrides import hydra_overrides
from grainlife.io.settings import settings_text

TABLE = f"data.table={EXAMPLES}/lives/specimens.csv"
FIT = ("task=fit", TABLE, "data.time=cycles")
COMBINE = ("task=combine", f"data.table={EXAMPLES}/combine/motor.csv")


@pytest.fixture
def saved(tmp_path):
    """The word that runs a config again, once `change` has been merged into its file."""

    def save(cfg, **change):
        values = yaml.safe_load(settings_text(cfg)) | change
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(values))
        return f"config={tmp_path / 'config.yaml'}"

    return save


@pytest.mark.parametrize("name", ["1.10", "2024_01", "007", "1e3", "true", "+5", "nan", "1."])
def test_names_stay_as_typed_also_through_a_saved_config(name, saved):
    words = [f"data.{key}={name}" for key in ("sheet", "event", "failure_value")]
    first = load_config([*FIT, *words, f"data.covariates=[a, {name},'b,c']", "model.draws=1e2"])
    for cfg in (first, load_config([saved(first)])):
        assert cfg.data.sheet == cfg.data.event == cfg.data.failure_value == name
        assert cfg.data.covariates == ["a", name, "b,c"] and cfg.model.draws == 100


def test_numbers_stay_numbers_and_gates_and_filters_stay_names():
    cfg = load_config([*FIT, "data.pixel_size=0.10", "data.header_row=2", "data.where=[lot:007]"])
    assert (cfg.data.pixel_size, cfg.data.header_row, cfg.data.where) == (0.1, 2, ["lot:007"])
    assert load_config([*FIT, "data.pixel_size=2024_01"]).data.pixel_size == "2024_01"
    tree = f"system.tree={EXAMPLES}/systems/cooling.yaml"
    assert load_config(["task=system", tree, "system.top=1.10"]).system.top == "1.10"
    assert "data.sheet='1.10',1.1" in hydra_overrides([*FIT, "data.sheet=1.10,1.1"], sweep=True)


@pytest.mark.parametrize("task", options("task"))
def test_a_key_that_nothing_reads_is_refused_in_every_task(task):
    for word in ("+colour=red", "++data.tabel=x", "+callbacks.a.b=1"):
        with pytest.raises(InputError, match="is not a setting of"):
            load_config([f"task={task}", word])


@pytest.mark.parametrize("word", ["+logger=csv", "+logger.a._target_=b.C", "+model=weibull"])
def test_a_group_that_a_task_does_not_read_is_refused(word):
    with pytest.raises(InputError, match="is not a setting of task=combine"):
        load_config([*COMBINE, word])


def test_null_chooses_no_logger_and_is_no_model():
    cfg = load_config([*FIT, "logger=null"])
    assert "logger" not in cfg and cfg.model.name == "auto"
    for word in ("model=null", "model={a:b}"):
        with pytest.raises(InputError):
            load_config([*FIT, word])


@pytest.mark.parametrize("word", ["model.penalty=1", "+model.hidden=[3]"])
def test_a_key_of_the_cox_mlp_chooses_it(word):
    assert load_config([*FIT, word]).model.name == "cox_mlp"


def test_a_plus_sets_a_key_that_exists():
    cfg = load_config([*FIT, "+folds=3", "+model=weibull", "+banner=Draft"])
    assert (cfg.folds, cfg.model.name, cfg.banner) == (3, "weibull", "Draft")


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"hydra": {"searchpath": ["pkg://this"]}}, "it sets hydra.searchpath"),
        ({"choices": {"task": "fit", "hydra/launcher": "joblib"}}, "it sets hydra/launcher"),
        ({"network": {"_target_": "mine.Net"}}, "add network=mine.Net"),
        ({"logger": {"csv": {"_target_": "mine.Log"}}}, r"add \+logger.csv._target_=mine.Log"),
        ({"colour": "red"}, "colour is not a setting"),
    ],
)
def test_a_saved_config_only_sets_values(saved, change, told):
    with pytest.raises(InputError, match=told):
        load_config([saved(load_config(FIT), **change)])


def test_cfg_prints_the_settings_and_runs_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["task=fit", "--cfg", "job", "folds=3"]) == 0
    shown = dict(leaves(yaml.safe_load(capsys.readouterr().out)))
    assert (shown["folds"], shown["data.table"]) == (3, "???") and "hydra.job.name" not in shown
    assert main(["task=fit", "model=weibull", "--cfg=job", "-p", "model", "--resolve"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["name"] == "weibull"
    assert main(["--cfg", "hydra"]) == 0
    assert list(yaml.safe_load(capsys.readouterr().out)) == ["hydra"]
    assert main(["--cfg"]) == main(["--cfg", "jobs"]) == 2 and not any(tmp_path.iterdir())


def test_a_user_s_folder_of_configs(command, refusal, tmp_path):
    folder = tmp_path / "my conf"
    (folder / "experiment").mkdir(parents=True)
    text = "# @package _global_\ndefaults:\n  - override /task: combine\n{}: ims\n"
    (folder / "experiment/mine.yaml").write_text(text.format("weights"))
    (folder / "experiment/typo.yaml").write_text(text.format("wieghts"))
    mine = command("--config-dir", folder, "experiment=mine", COMBINE[1])
    assert mine.metrics["prior"] == command(*COMBINE, "weights=ims").metrics["prior"]
    assert "Did you mean weights" in refusal("-cd", folder, "+experiment=typo", COMBINE[1])
    shutil.rmtree(folder)
    assert command(f"config={mine.out}/config.yaml").metrics["prior"] == mine.metrics["prior"]
    assert "no folder" in refusal("-cd", folder, *COMBINE)


def test_a_saved_config_can_be_swept(command):
    first = command(*COMBINE, "level=0.8")
    sweep = command("--multirun", f"config={first.out}/config.yaml", "weights=equal,ims")
    runs = [yaml.safe_load((sweep.out / f"{k}/config.yaml").read_text()) for k in (0, 1)]
    assert [(run["weights"], run["level"]) for run in runs] == [("equal", 0.8), ("ims", 0.8)]


def test_nothing_was_replaced_is_said_only_where_it_is_true(command, monkeypatch, capsys):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr("grainlife.cli.job.write_json", full_disk)
        assert "Nothing was replaced" in command(*COMBINE, status=1).error
    out = command(*COMBINE).out
    monkeypatch.setattr("sys.stdout.write", full_disk)  # after the new results are in place
    assert main([*COMBINE, f"out={out}", "overwrite=true"]) == 1
    assert "replaced" not in capsys.readouterr().err


def test_a_tree_may_be_several_files(tmp_path, saved):
    files = [tmp_path / "1.10", tmp_path / "é (2).xml"]
    for file in files:
        file.touch()
    first = load_config(["task=system", f"system.tree=[{files[0]}, {files[1]}]"])
    assert input_paths(first) == input_paths(load_config([saved(first)])) == files
