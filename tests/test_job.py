import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

from grainlife.cli.config import EXAMPLES
from grainlife.cli.job import Job
from grainlife.problems import collected, warn


def events(folder):
    return EventAccumulator(str(folder)).Reload()


def test_each_fold_is_a_run_with_the_plain_tag(tmp_path):
    job = Job(tmp_path, tmp_path)
    job.scalars({"loss/train": 1.0}, 3, "final")
    job.scalars({"loss/train": 2.0}, 3, "fold_1")
    job.board.close()
    for run, value in (("final", 1.0), ("fold_1", 2.0)):
        assert events(tmp_path / "tensorboard" / run).Scalars("loss/train")[0].value == value
        assert events(tmp_path / "tensorboard").Scalars(f"loss/train/{run}")[0].value == value


def test_a_fit_logs_its_settings_beside_its_held_out_figures(command):
    table = f"data.table={EXAMPLES}/lives/specimens.csv"
    roles = "data.time=cycles", "data.event=failed", "data.id=specimen"
    run = command("task=fit", table, *roles, "model=cox_linear", "model.penalty=0.01", "folds=2")
    board = events(run.out / "tensorboard")
    content = board.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    settings = metadata.parse_session_start_info_plugin_data(content).hparams
    assert settings["model.penalty"].number_value == 0.01 and "out" not in settings
    assert board.Scalars("metrics/c_index")[0].value == pytest.approx(run.metrics["c_index"])


def test_a_preset_raises_each_warning_of_its_steps_once(tmp_path, monkeypatch):
    def execute(messages, child):
        with collected(child.findings):
            for message in messages:
                warn(message, code="doubt")

    monkeypatch.setattr("grainlife.cli.job.execute", execute)
    job = Job(tmp_path, tmp_path)
    with collected(job.findings):
        warn("Few tests.", code="doubt")
        job.step("a", ["Of the source: Few tests.", "Far out."])
        job.step("b", ["When made: Of the source: Few tests.", "When made: Far out.", "Far out."])
    assert job.warnings == ["Few tests.", "In a/: Far out."]
