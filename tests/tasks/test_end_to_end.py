def test_the_cox_loss_pulls_a_wrong_threshold_between_the_phases(command):
    run = command("experiment=end_to_end", "steps=10", "test_specimens=100")
    assert 0.36 < run.metrics["threshold"] < 0.6
    assert abs(run.metrics["penalty"] / 0.001 - 1) > 0.02
    assert run.metrics["c_index"] > run.metrics["frozen_c_index"]
    assert "Simulated" in run.printed
