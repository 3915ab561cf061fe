"""Every command and Python block of the manual runs, page by page, in a clean folder."""

import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from grainlife.cli import main
from grainlife.survival.estimators import MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def run_line(line, monkeypatch):
    if "$GRAINLIFE_REAL_DATA" in line and "GRAINLIFE_REAL_DATA" not in os.environ:
        return
    line = os.path.expandvars(line).replace("submitit_slurm", "submitit_local")
    match shlex.split(line, comments=True):
        case ["make", target]:  # this suite is `make test`, and has no second venv to make
            subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True)
        case ["python", "train.py", *words] if "--multirun" in words or "trainer.devices" in line:
            subprocess.run([sys.executable, ROOT / "train.py", *words], check=True)
        case ["python", "train.py", *words]:
            assert main(words) == 0, line
        case ["python", script, *words] if script.startswith("benchmarks/"):
            run_benchmark(ROOT / script, words, monkeypatch)
        case ["tensorboard", *words]:
            assert b"loss/train" in ask_tensorboard(words, "data/plugin/scalars/tags")
        case _:
            pytest.fail(f"No test runs: {line}")


def run_benchmark(script, words, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), *words, "--quick"])
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        assert "GRAINLIFE_REAL_DATA" in str(stop)


def ask_tensorboard(words, route):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    serve = [sys.executable, "-m", "tensorboard.main", *words, "--host=127.0.0.1", f"--port={port}"]
    direct, answer = urllib.request.build_opener(urllib.request.ProxyHandler({})), b""
    with subprocess.Popen([*serve, "--load_fast=false"]) as server:
        deadline = time.monotonic() + 90
        while len(answer) < 10 and server.poll() is None and time.monotonic() < deadline:
            time.sleep(0.5)
            with suppress(OSError):
                answer = direct.open(f"http://127.0.0.1:{port}/{route}", timeout=10).read()
        server.terminate()
    return answer


@EACH_PAGE
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_page_s_commands_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": __name__}
    try:
        for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.S | re.M):
            if language == "python":
                exec(block, names)
            elif language == "sh":
                for line in block.replace("\\\n", " ").splitlines():
                    run_line(line, monkeypatch)
            elif file := re.match(r"# (\w+\.yaml)\n", block):
                Path(file[1]).write_text(block, encoding="utf-8")
    finally:
        # Only a page's own models go. A built-in one registers once, when it is first imported.
        for name in [k for k, kind in MODELS.items() if kind.__module__ == __name__]:
            del MODELS[name]


@EACH_PAGE
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


def test_the_manual_names_every_page_and_benchmark():
    readme, text = PAGES[0].read_text("utf-8"), "".join(p.read_text("utf-8") for p in PAGES)
    measured = (ROOT / "docs/benchmarks.md").read_text("utf-8")
    assert all(f"docs/{p.name}" in readme or f"({p.name})" in measured for p in PAGES[2:])
    scripts = [file for file in ROOT.glob("benchmarks/*.py") if "__main__" in file.read_text()]
    assert not [file.name for file in scripts if f"python benchmarks/{file.name}" not in text]
