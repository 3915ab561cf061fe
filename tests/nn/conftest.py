import lightning
import pytest


@pytest.fixture
def trainer(tmp_path):
    """A plain Lightning trainer that prints nothing."""

    def make(**options):
        quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
        quiet |= {"enable_checkpointing": "callbacks" in options, "accelerator": "cpu"}
        return lightning.Trainer(default_root_dir=tmp_path, **quiet | options)

    return make
