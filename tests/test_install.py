"""The product as pip installs it, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from grainlife.cli.config import options

ROOT = Path(__file__).parents[1]
SHORTENED = {
    "dp_steel": ["specimens.dp780=20", "specimens.dp980=4", "trainer.max_epochs=20"],
    "end_to_end": ["steps=2", "specimens=20", "test_specimens=20"],
    "thesis_cox": ["trainer.max_epochs=5"],
} | {
    name: ["study.repeats=2", "study.sweeps=100"]
    for name in options("experiment")
    if name.startswith("selection_")
}
EVERY_RUN = """
import json, sys
import grainlife.cli
assert grainlife.cli.__file__.startswith(sys.argv[1])
sys.exit(max(grainlife.cli.main(words) for words in json.loads(sys.argv[2])))
"""


@pytest.fixture
def install(tmp_path):
    """Install into a read-only folder, and return a way to run programs that use it."""
    site, empty = tmp_path / "site", tmp_path / "empty"
    empty.mkdir()

    def run(*words):
        env = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run(words, cwd=empty, env=env, check=True)

    def from_source(source):
        offline = ["--no-deps", "--no-build-isolation", "--no-index"]
        run(sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, source)
        subprocess.run(["chmod", "-R", "a-w", site], check=True)
        return run, site, empty

    yield from_source
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs chmod")
def test_the_wheel_runs_every_preset(install, tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True)
    run, site, empty = install(next(tmp_path.glob("*.whl")))
    before, presets = set(site.rglob("*")), options("experiment")
    runs = [[f"experiment={name}", *SHORTENED.get(name, []), f"out={name}"] for name in presets]
    run(sys.executable, "-B", "-c", EVERY_RUN, site, json.dumps(runs))
    assert sorted(file.parent.name for file in empty.glob("*/report.html")) == presets
    assert set(site.rglob("*")) == before


@pytest.mark.skipif(sys.platform == "win32" or not (ROOT / ".git").exists(), reason="needs git")
def test_the_command_installs_from_a_git_url(install):
    run, site, empty = install(f"git+{ROOT.as_uri()}")
    run(site / "bin/grainlife", "experiment=motor_sources", "out=run")
    assert str(site) in (empty / "run/config.yaml").read_text()
