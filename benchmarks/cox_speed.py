"""Simulated: the Efron loss beside torchsurv's, and time and memory up to a million rows."""

import importlib.util
import resource
import time
import warnings

import numpy as np
import torch
from common import arguments, best_cpu_seconds

from grainlife.simulate.hazards import simulate_lives, thesis_truth
from grainlife.survival import CoxMLP, Lives, Training, concordance, cox_loss


def efron_loss(rows, distinct_times):
    from torchsurv.loss.cox import neg_partial_log_likelihood

    generator = torch.Generator().manual_seed(0)
    scores = torch.randn(rows, generator=generator, requires_grad=True)
    times = torch.randint(1, distinct_times + 1, (rows,), generator=generator).float()
    event = torch.rand(rows, generator=generator) < 0.7
    losses = {
        "ours": lambda: cox_loss(scores, times, event) * event.sum(),
        "torchsurv": lambda: neg_partial_log_likelihood(
            scores, event, times, ties_method="efron", reduction="sum"
        ),
    }
    gradients = {}

    def both_ways(name):
        return lambda: gradients.update({name: torch.autograd.grad(losses[name](), scores)[0]})

    seconds = best_cpu_seconds({name: both_ways(name) for name in losses}, repeats=30)
    print(
        f"Efron loss and gradient, {rows:,} rows at {distinct_times:,} times: "
        f"{seconds['torchsurv'] / seconds['ours']:.1f} times as fast as torchsurv "
        f"({seconds['ours'] * 1e3:.0f} ms); gradients differ by "
        f"{(gradients['ours'] - gradients['torchsurv']).abs().max():.1g}.",
        flush=True,
    )


def growth(sizes):
    rng = np.random.default_rng(0)
    test = simulate_lives(thesis_truth, 5000, rng)
    CoxMLP(draws=0).fit(test.x[:50], Lives(test.time[:50]))  # pays for imports
    for rows in sizes:
        sample, epochs = simulate_lives(thesis_truth, rows, rng, run_out=10), []
        training = Training(max_epochs=100, progress=lambda done, _, seen=epochs: seen.append(done))
        start = time.process_time()
        model = CoxMLP().fit(sample.x, Lives(sample.time, sample.event), training=training)
        seconds = time.process_time() - start
        print(
            f"{rows:>9,} rows, {epochs[-1]} epochs: {seconds:.0f} s, "
            f"{1e6 * seconds / (rows * np.log(rows)):.1f} µs per n log n, peak "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB, test "
            f"concordance {concordance(model.risk(test.x), test.time):.3f} "
            f"(the truth {concordance(test.g, test.time):.3f}).",
            flush=True,
        )


def main():
    parser = arguments(__doc__)
    parser.add_argument("--study", choices=["growth", "loss"], nargs="+")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    # Growth goes first, so that the peak memory is its own.
    if "growth" in (options.study or ["growth"]):
        growth([200] if options.quick else [62_500, 250_000, 1_000_000])
    if not importlib.util.find_spec("torchsurv"):
        print("The loss was left out: it needs torchsurv.")
    elif "loss" in (options.study or ["loss"]):
        for distinct_times in [20] if options.quick else [100, 1000]:
            efron_loss(1000 if options.quick else 100_000, distinct_times)


if __name__ == "__main__":
    main()
