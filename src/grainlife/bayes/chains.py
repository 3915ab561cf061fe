"""Run Markov chains side by side, and judge whether they have mixed."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np
import pandas as pd
from joblib import cpu_count
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from grainlife.problems import Progress, listed, warn

MOST_R_HAT = 1.01
LEAST_EFFECTIVE_DRAWS = 400

Result = TypeVar("Result")


def run_chains(
    chain: Callable[[np.random.Generator, Callable[[], None]], Result],
    *,
    chains: int,
    sweeps: int,
    seed: int,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Call `chain(rng, tick)` once for each chain, on threads, and return the results in order.

    Args:
        chain: calls `tick()` after each sweep, which moves the progress bar and ends the chain if
            the run is interrupted.
        chains, sweeps: how many chains, and how many ticks each will make.
        seed: the results depend on it, and never on `workers`.
        workers: threads, by default one a core. They gain only where a sweep's time goes to
            compiled code; otherwise give 1.
        progress: called with the sweeps done and the sweeps in all.

    >>> len(run_chains(lambda rng, tick: rng.random(), chains=3, sweeps=1, seed=0))
    3
    """
    done, stopped = [0] * chains, threading.Event()

    def run(index: int, rng: np.random.Generator) -> Result:
        def tick() -> None:
            done[index] += 1
            if stopped.is_set():
                raise CancelledError

        return chain(rng, tick)

    streams = np.random.default_rng(seed).spawn(chains)
    with threadpool_limits(1), ThreadPoolExecutor(workers or min(chains, cpu_count())) as pool:
        try:
            futures = [pool.submit(run, index, rng) for index, rng in enumerate(streams)]
            while True:
                finished, running = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if progress:
                    progress(sum(done), chains * sweeps)
                if not running:
                    return [future.result() for future in futures]
        finally:
            stopped.set()


def diagnose(draws: ArrayLike, names: Sequence[str]) -> pd.DataFrame:
    """A row for each quantity: `name`, rank-normalised split `r_hat` and bulk `ess`.

    Args:
        draws: (chains, draws, quantities).
        names: one for each quantity.

    >>> draws = np.random.default_rng(0).standard_normal((4, 1000, 1))
    >>> diagnose(draws, ["x"])["r_hat"].round(1).item()
    1.0
    """
    from arviz_stats.base import array_stats  # takes a second or two

    values = np.moveaxis(np.asarray(draws, dtype=float), -1, 0)
    if values.shape[1] == 1:  # a lone chain is compared with itself
        half = values.shape[2] // 2
        values = values[:, 0, : 2 * half].reshape(len(values), 2, half)
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat, ess = array_stats.rhat(values), array_stats.ess(values)
    return pd.DataFrame({"name": list(names), "r_hat": r_hat, "ess": ess})


def _good(diagnostics: pd.DataFrame) -> pd.Series:
    return (diagnostics["r_hat"] <= MOST_R_HAT) & (diagnostics["ess"] >= LEAST_EFFECTIVE_DRAWS)


def have_mixed(diagnostics: pd.DataFrame) -> bool:
    return bool(_good(diagnostics).all())


def warn_if_unmixed(diagnostics: pd.DataFrame, fix: str, subject: str = "The chains") -> bool:
    """Warn in plain words where `diagnose` found poor mixing, and return whether all is well.

    Args:
        diagnostics: from `diagnose`.
        fix: a sentence that ends the warning, on what to do.
        subject: what the warning calls the chains.

    >>> warn_if_unmixed(pd.DataFrame({"name": ["x"], "r_hat": 1.0, "ess": 900}), "Run longer.")
    True
    """
    poor = diagnostics[~_good(diagnostics)].sort_values("ess")
    if poor.empty:
        return True
    warn(
        f"{subject} have not mixed well for {listed(poor['name'], 5)}: R-hat is up to "
        f"{poor['r_hat'].max():.3f} (it should be under {MOST_R_HAT}) and the effective sample "
        f"size down to {poor['ess'].min():.0f} (it should be over {LEAST_EFFECTIVE_DRAWS}). "
        f"Another seed could give other results. {fix}",
        code="not_mixed",
    )
    return False
