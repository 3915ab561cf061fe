import pandas as pd
import pytest

from grainlife.cli import main
from grainlife.cli.config import EXAMPLES

LIVES = EXAMPLES / "lives"
ROLES = ("data.time=cycles", "data.event=failed", "data.id=specimen")


@pytest.fixture
def specimens():
    return pd.read_csv(LIVES / "specimens.csv")


@pytest.fixture
def new_grade():
    return pd.read_csv(LIVES / "new_grade.csv")


@pytest.fixture
def table(tmp_path):
    """Save a frame, and return the word that names it."""
    names = iter(range(1000))

    def save(frame):
        file = tmp_path / f"table{next(names)}.csv"
        frame.to_csv(file, index=False)
        return f"data.table={file}"

    return save


@pytest.fixture
def fit(command, table):
    def run(frame, *words, status=0):
        return command("task=fit", table(frame), *ROLES, "model=cox_linear", *words, status=status)

    return run


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """The checkpoint of the default model on the example table."""
    out = tmp_path_factory.mktemp("source") / "run"
    assert main(["task=fit", f"data.table={LIVES / 'specimens.csv'}", *ROLES, f"out={out}"]) == 0
    return out / "model.ckpt"
