import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from grainlife import InputError
from grainlife.survival import Lives, cox_loss
from grainlife.survival.likelihoods.partial_likelihood import PartialLikelihood

TIES = pytest.mark.parametrize("ties", ["efron", "breslow"])


def brute_force(scores, lives, ties):
    total = 0.0
    for stratum, t in set(zip(lives.strata[lives.event], lives.time[lives.event], strict=True)):
        at_risk = (lives.strata == stratum) & (lives.entry < t) & (lives.time >= t)
        failing = at_risk & lives.event & (lives.time == t)
        count = failing.sum()
        for gone in range(count):
            share = 1 - failing * (gone / count if ties == "efron" else 0)
            log_total = logsumexp(scores[at_risk], b=(lives.weight * share)[at_risk])
            total += lives.weight[failing].mean() * log_total
        total -= (lives.weight * scores)[failing].sum()
    return total


@TIES
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([1, 500]))
def test_loss_and_gradient_match_brute_force(random_lives, ties, seed, spread):
    rng = np.random.default_rng(seed)
    lives = random_lives(rng)
    scores = rng.uniform(-spread, spread, len(lives))
    found = PartialLikelihood(lives, ties).at(scores[:, None])
    assert found.loss[0] == pytest.approx(brute_force(scores, lives, ties), rel=1e-10, abs=1e-9)
    step = 1e-4 * rng.standard_normal(len(lives))
    change = brute_force(scores + step, lives, ties) - brute_force(scores - step, lives, ties)
    assert found.gradient[:, 0] @ step == pytest.approx(change / 2, abs=1e-9)
    assert found.row_losses.sum() == pytest.approx(found.loss[0], abs=1e-8)


@TIES
@given(seed=st.integers(0, 10**6))
def test_a_zero_weight_is_a_removed_row(random_lives, ties, seed):
    rng = np.random.default_rng(seed)
    lives = random_lives(rng)
    scores, kept = rng.standard_normal((len(lives), 3)), rng.random((len(lives), 3)) < 0.7
    found = PartialLikelihood(lives, ties, kept * lives.weight[:, None]).at(scores).loss
    wanted = [brute_force(scores[rows, k], lives[rows], ties) for k, rows in enumerate(kept.T)]
    assert found == pytest.approx(wanted)


@TIES
def test_information_is_the_gradient_s_derivative(random_lives, ties):
    rng = np.random.default_rng(3)
    lives = random_lives(rng, rows=40)
    x, beta = rng.standard_normal((40, 3)), rng.standard_normal((3, 1))
    likelihood = PartialLikelihood(lives, ties)
    up, down = (likelihood.at(x @ (beta + h * np.eye(3))).gradient for h in (1e-6, -1e-6))
    found = likelihood.at(x @ beta)
    assert found.information(x) == pytest.approx(x.T @ (up - down) / 2e-6, abs=1e-5)


@TIES
@pytest.mark.parametrize("name", ["test1", "test2", "test3_weighted"])
@pytest.mark.parametrize("point", ["at_zero", "at_mle"])
def test_reference_cases(real_data, ties, name, point):
    case = json.loads((real_data / "cox_reference.json").read_text())[name]
    data, wanted = case["data"], case[ties][point]
    lives = Lives(data["time"], data["event"], entry=data.get("start"), weight=data.get("weight"))
    x = np.array(data["x"], dtype=float)[:, None]
    found = PartialLikelihood(lives, ties).at(x * wanted["beta"])
    assert -found.loss[0] == pytest.approx(wanted["loglik"], abs=1e-9)
    assert -(x * found.gradient).sum() == pytest.approx(wanted["score"], abs=1e-9)
    assert found.information(x)[0, 0] == pytest.approx(wanted["information"], abs=1e-9)
    assert found.martingale[:, 0] == pytest.approx(wanted["martingale"], abs=1e-9)
    baseline = np.exp(found.log_baseline_steps).cumsum()
    assert baseline == pytest.approx(wanted["cumulative_baseline_hazard_x0"], abs=1e-9)


@TIES
def test_torch_loss_passes_gradcheck(random_lives, ties):
    lives = random_lives(np.random.default_rng(1), rows=15)
    scores = torch.linspace(-1, 1, 15, dtype=torch.float64, requires_grad=True)
    options = {"entry": lives.entry, "weight": lives.weight, "strata": lives.strata, "ties": ties}
    assert torch.autograd.gradcheck(
        lambda s: cox_loss(s, lives.time, lives.event, **options), scores
    )


def test_no_failure_gives_zero_loss_and_gradient():
    scores = torch.tensor([500.0, -500.0], requires_grad=True)
    loss = cox_loss(scores, torch.tensor([1, 2]), torch.tensor([0, 0]))
    loss.backward()
    assert loss.item() == 0
    assert scores.grad.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("scores", "time", "event", "message"),
    [
        ([0, 2000], [1, 2], [1, 1], "within 1300"),
        ([0, np.nan], [1, 2], [1, 1], "finite"),
        ([0, 0], [1, -2], [1, 1], r"time\[1\]"),
        ([0, 0], [1, 2], [2, 1], r"event\[0\]"),
        ([0], [1, 2], [1, 1], "one for each row"),
    ],
)
def test_bad_input_is_refused(scores, time, event, message):
    with pytest.raises(InputError, match=message):
        cox_loss(torch.tensor(scores, dtype=torch.float64), time, event)
