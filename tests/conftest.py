import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from grainlife.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("GRAINLIFE_REAL_DATA")
    if not folder:
        pytest.skip("GRAINLIFE_REAL_DATA does not name the folder of public data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """The words that start the command in a new process."""
    return [sys.executable, str(Path(__file__).parents[1] / "train.py")]


@dataclass
class Outcome:
    status: int
    printed: str
    error: str
    out: Path

    @property
    def metrics(self):
        return json.loads((self.out / "metrics.json").read_text())

    @property
    def report(self):
        return (self.out / "report.html").read_text(encoding="utf-8")

    def csv(self, name):
        return pd.read_csv(self.out / name, float_precision="round_trip")


@pytest.fixture
def command(tmp_path, capsys):
    """Run the command in this process, into a new folder, and check its exit status."""
    runs = iter(range(1000))

    def run(*words, status=0):
        out = tmp_path / f"run{next(runs)}"
        code = main([*map(str, words), f"out={out}"])
        captured = capsys.readouterr()
        assert code == status, captured.err
        assert status == 0 or not out.exists(), "a failed run left files behind"
        return Outcome(code, captured.out, captured.err, out)

    return run


@pytest.fixture
def refusal(command):
    """Run a command that holds a mistake, and return what the user is told."""
    return lambda *words: command(*words, status=2).error
