import pandas as pd

from grainlife.cli.config import EXAMPLES

STEELS = EXAMPLES / "micrographs"


def test_clusters_are_scored_on_the_labelled_rows_that_were_read(command, tmp_path):
    table = pd.read_csv(STEELS / "specimens.csv")
    table["image"] = [STEELS / name for name in table["image"]]
    table.loc[0, "image"] = STEELS / "specimens.csv"
    table.loc[1:2, "structure"] = [None, "banded"]
    table.to_csv(tmp_path / "t.csv", index=False)
    run = command(
        "task=cluster",
        f"data.table={tmp_path / 't.csv'}",
        "data.image=image",
        "data.label=structure",
    )
    assert run.csv("clusters.csv")["cluster"].tolist() == [1, 1, 1, 2, 2, 2, 2]
    assert run.metrics["accuracy"] == 5 / 6
    assert "line 2" in run.metrics["left_out"][0]


def test_a_folder_needs_no_labels(command):
    run = command("task=cluster", f"data.images={STEELS}", "clusters=3", "features=phase_fraction")
    assert sum(run.metrics["sizes"]) == 8 and len(run.metrics["sizes"]) == 3
    assert "accuracy" not in run.metrics


def test_mistakes(refusal):
    assert "only 8 images differ" in refusal("task=cluster", f"data.images={STEELS}", "clusters=9")
    assert "data.table" in refusal("task=cluster", f"data.images={STEELS}", "data.label=grade")
