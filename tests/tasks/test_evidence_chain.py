import numpy as np
import pandas as pd
import pytest

from grainlife.cli.config import EXAMPLES
from grainlife.simulate.responses import bracket_log_life


def test_the_chain_passes_only_files_that_a_user_could_write(command):
    run = command("experiment=evidence_chain", "discrepancy_sd=0.3")
    estimates = run.csv("estimates.csv").set_index("name")
    point = pd.read_csv(EXAMPLES / "combine/design_point.csv")
    assert estimates["mean"]["Surrogate"] == pytest.approx(bracket_log_life(point)[0], abs=0.01)
    life = run.csv("predict/predictions.csv").iloc[0]
    mean, sd = estimates.loc["Life model", ["mean", "sd"]]
    assert 10**mean == pytest.approx(life["median_life"])
    ends = np.log10([life["median_life_low"], life["median_life_high"]])
    assert ends == pytest.approx([mean - 1.645 * sd, mean + 1.645 * sd], abs=sd / 2)
    by_hand = command(
        "task=combine", f"data.table={run.out / 'estimates.csv'}", "discrepancy_sd=0.3"
    )
    assert by_hand.metrics["posterior"] == run.metrics["posterior"]
