"""What task=surrogate says and shows."""

from collections.abc import Mapping

import pandas as pd

from grainlife.problems import listed
from grainlife.report.page import shown
from grainlife.report.surrogate import slices_figure, sobol_figure, validation_figure
from grainlife.report.target import Target
from grainlife.surrogates import FailureProbability, Surrogate, Validation


def show_validation(job: Target, validation: Validation, outcome: str) -> None:
    widened = f" Intervals were widened {validation.widening:.2f} times."
    job.say(
        f"Held out ({validation.folds} folds): rms error {validation.rmse:.3g}, "
        f"R² {shown(validation.r2)}, {validation.coverage:.0%} of runs inside their 95% intervals."
        + (widened if validation.widening > 1.005 else "")
    )
    job.report.section("Error on runs that were held out")
    job.figure(validation_figure(validation, outcome), "Each run, predicted from the other folds.")


def show_comparison(job: Target, own: Validation, scores: Mapping[str, dict[str, float]]) -> None:
    """`scores` has every surrogate's by name, the run's `own` among them."""
    ranked = pd.DataFrame(scores).T.sort_values("rmse").rename_axis("surrogate").reset_index()
    job.report.text("The other surrogates, on the same folds and with their default settings:")
    job.report.table(ranked)
    best, error = ranked.iloc[0][["surrogate", "rmse"]]
    if error < 0.7 * own.rmse and own.r2 < 1 - 1e-9:
        job.say(f"surrogate={best} predicts these runs better: rms error {error:.3g}.")


def show_failure(job: Target, found: FailureProbability, event: str, level: float) -> None:
    ends = f"{found.surrogate_low:.2e} to {found.surrogate_high:.2e}"
    value = f"{found.probability:.2e}" if found.probability else "none found"
    job.say(
        f"Probability of {event}: {value}. Sampling error {found.sampling_error:.1e} (one sd); "
        f"surrogate error {ends}."
    )
    job.report.section("Failure probability")
    job.report.facts(
        {
            f"Probability of {event}": value,
            "Sampling error (one sd)": f"{found.sampling_error:.1e}",
            "Surrogate error": ends,
        }
    )
    job.report.text(
        "More samples shrink the sampling error. Only more runs of the simulator shrink the "
        "surrogate error, which is the probability if the truth lay everywhere at one end of the "
        f"surrogate's {100 * level:g}% interval. Neither allows for faults in the simulator "
        "or in the inputs' distributions."
    )


def show_sobol(job: Target, indices: pd.DataFrame) -> None:
    job.report.section("Which inputs matter")
    job.figure(sobol_figure(indices), "Sobol indices.")
    job.report.table(indices.round(6).reset_index())
    job.say(f"Total Sobol indices: {listed(f'{n} {s:.3f}' for n, s in indices.total.items())}.")


def show_surface(
    job: Target, slices: Mapping[str, pd.DataFrame], x: pd.DataFrame, outcome: str, level: float
) -> None:
    job.report.section("The surface")
    job.figure(
        slices_figure(slices, x, outcome),
        f"Along each input, with the others at their medians, and the {100 * level:g}% "
        "interval. Ticks mark the runs.",
    )


def show_details(job: Target, model: Surrogate) -> None:
    facts = dict(model.details)
    lengths = facts.pop("length_scales", {})
    job.report.facts(facts | {f"length scale of {name}": size for name, size in lengths.items()})
