import numpy as np
import pytest

from grainlife.cli import main
from grainlife.cli.config import EXAMPLES
from grainlife.io.checkpoint import load_checkpoint

TREE = """
system:
  series: [left, right, seal]
components:
  left: {{checkpoint: '{model}', table: '{rows}', where: {{specimen: {name}}}}}
  right: {{checkpoint: '{model}', table: '{rows}', where: {{specimen: {name}}}}}
  seal: {seal}
"""


@pytest.fixture
def tree(tmp_path, source):
    def write(model=source, rows=EXAMPLES / "lives/specimens.csv", name="A02", seal=""):
        (tmp_path / "tree.yaml").write_text(TREE.format(**locals()), encoding="utf-8")
        return f"system.tree={tmp_path / 'tree.yaml'}"

    return write


def test_a_life_model_s_uncertainty_reaches_the_system(command, tree, source, specimens):
    run = command("task=system", tree(seal="{reliability: 0.9}"), "times=[4e5]")
    draws = load_checkpoint(source).model.reliability(specimens[1:2], 4e5, draws=True).ravel()
    wanted = 0.9 * draws**2  # one model speaks for both parts, so their errors do not cancel
    assert run.metrics["reliability"] == pytest.approx(wanted.mean())
    bounds = [run.metrics[f"reliability_{end}"] for end in ("low", "high")]
    assert bounds == pytest.approx(np.quantile(wanted, [0.025, 0.975]), abs=0.005)


def test_a_checkpoint_is_read_once_however_many_components_use_it(command, tree, monkeypatch):
    reads = []
    monkeypatch.setattr(
        "grainlife.io.checkpoint.load_checkpoint",
        lambda path: reads.append(path) or load_checkpoint(path),
    )
    command("task=system", tree(seal="{reliability: 0.9}"), "times=[4e5]")
    assert len(reads) == 1


def test_a_cox_model_does_not_speak_past_its_last_test(
    refusal, command, tree, tmp_path, fit, specimens
):
    cox = fit(specimens).out / "model.ckpt"
    words = "task=system", tree(cox, seal="{reliability: 1}")
    assert "model=weibull" in refusal(*words, "times=[1e8]")
    (tmp_path / "seal.csv").write_text("unit,age,trials,failures\nseal,0,20,0\nseal,5e5,20,2\n")
    run = command("task=aging", tree(cox), f"data.table={tmp_path}/seal.csv", "times=[1e5,1e8]")
    early, late = run.metrics["reliability"]
    assert 0.8 < early < 1 and late is None and "past its last test" in run.printed


def test_a_micrograph_reaches_the_system(command, tree, request):
    released = request.config.rootpath / "tests/released/format_1"
    model, rows = released / "cox_mlp_images/model.ckpt", released / "new.csv"
    alone = command("task=predict", f"checkpoint={model}", f"data.table={rows}", "times=[5e5]")
    low, high = alone.csv("predictions.csv").filter(regex="^reliability.*(low|high)").iloc[0]
    run = command("task=system", tree(model, rows, "S0", "{reliability: 1}"), "times=[5e5]")
    assert low**2 < run.metrics["reliability"] < high**2


def test_a_run_never_replaces_a_component_s_checkpoint(tree, source, capsys):
    words = "task=system", tree(seal="{reliability: 1}"), "times=[1e5]"
    assert main([*words, f"out={source.parent}", "overwrite=true"]) == 2
    assert "holds the checkpoint of left" in capsys.readouterr().err and source.exists()
