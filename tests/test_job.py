import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

from grainlife.config import EXAMPLES
from grainlife.job import Job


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
