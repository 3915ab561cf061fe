import ast
import graphlib
import re
from pathlib import Path

import pytest

import grainlife
from grainlife.cli.config import options

SOURCE = Path(grainlife.__file__).parent
WITHOUT_TORCH = ("bayes", "systems", "evidence", "surrogates")
METHODS = (*WITHOUT_TORCH, "microstructure", "survival", "transfer", "simulate", "fatigue")
ABOVE = {"grainlife.cli.main", "grainlife.cli.run", "grainlife.cli.sweep", "grainlife.cli.usage"}
HYDRA = {"hydra", "omegaconf"}
OUTER = HYDRA | {"grainlife.io", "grainlife.pipeline", "grainlife.report", "matplotlib"}
BELOW_TASKS = {"grainlife.cli", "grainlife.tasks", "grainlife.api"}
FORBIDDEN = {
    "tasks": ABOVE,
    **dict.fromkeys(("covariates", "runtime"), BELOW_TASKS | OUTER | {"grainlife.survival"}),
    "report": BELOW_TASKS | HYDRA,
    "pipeline": BELOW_TASKS | HYDRA | {"grainlife.report", "matplotlib"},
    "io": BELOW_TASKS | {"grainlife.report", "grainlife.pipeline"},
    **dict.fromkeys(METHODS, BELOW_TASKS | OUTER),
    # The data module reads image files, as users of Lightning expect of one.
    "nn": BELOW_TASKS | OUTER - {"grainlife.io"},
    **dict.fromkeys(WITHOUT_TORCH, BELOW_TASKS | OUTER | {"torch", "grainlife.survival"}),
}
PEERS = {"lifelines", "sksurv", "torchsurv", "glmnet", "skglm", "numpyro"}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    files = list((SOURCE / package).rglob("*.py"))
    banned = tuple(f"{name}." for name in FORBIDDEN[package] | PEERS)
    wrong = [(f.name, name) for f in files for name in imported(f) if f"{name}.".startswith(banned)]
    assert files and not wrong


def test_no_module_imports_itself_by_way_of_others():
    files = {
        ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts): file
        for file in SOURCE.rglob("*.py")
        if file.name != "__init__.py"
    }
    uses = {
        module: {part for name in imported(file) for part in (name, name.rpartition(".")[0])}
        for module, file in files.items()
    }
    graph = {module: used & set(files) - {module} for module, used in uses.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(files)


def test_the_top_level_holds_only_what_a_python_user_imports():
    assert {file.stem for file in SOURCE.glob("[a-z]*.py")} == {"api", "problems", "scikit"}


def test_tasks_holds_only_tasks():
    assert sorted(file.stem for file in SOURCE.glob("tasks/[a-z]*.py")) == options("task")


def test_reports_warn_of_nothing():
    raising = {"grainlife.problems.warn", "grainlife.problems.notice"}
    assert not [file.name for file in SOURCE.glob("report/*.py") if raising & set(imported(file))]


def test_reports_evaluate_no_life_model_and_write_no_table():
    calls = "write_csv|to_csv|predict|at|life|life_bounds|reliability|hazard_bounds|risk"
    work = rf"\.({calls})\(|job\.metrics"
    texts = {file.name: file.read_text(encoding="utf-8") for file in SOURCE.glob("report/*.py")}
    assert {
        name: found[0] for name, text in texts.items() if (found := re.search(work, text))
    } == {}
