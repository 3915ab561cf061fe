"""The figures of a combination."""

import numpy as np
from matplotlib.figure import Figure

from grainlife.evidence import Combination, NormalMixture
from grainlife.report.figures import COLOURS, GREY, label, new_figure

_KIND_COLOURS = {"expert": COLOURS[0], "code": COLOURS[6], "experiment": COLOURS[1]}
_POSTERIOR = COLOURS[2]


def sources_figure(result: Combination, level: float) -> Figure:
    """Each source's interval, above the classical and the Bayesian answer."""
    sources = result.sources
    rows = [
        (label(name, 30), NormalMixture([mean], [sd]), _KIND_COLOURS[kind], kind)
        for name, kind, mean, sd in sources[["name", "kind", "mean", "total_sd"]].to_numpy()
    ]
    rows.append(("BLUE", result.blue.as_normal(), "black", None))
    rows.append(("Posterior", result.posterior, _POSTERIOR, None))
    figure, axes = new_figure(height=1.2 + 0.26 * len(rows))
    for place, (_, estimate, colour, kind) in enumerate(rows):
        axes.plot(estimate.interval(level), [place, place], color=colour, label=kind)
        axes.plot(estimate.mean, place, "o" if kind else "D", color=colour)
    axes.axhline(len(sources) - 0.5, color=GREY, linewidth=0.5)
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.invert_yaxis()
    axes.set_xlabel("Estimate")
    lines, kinds = axes.get_legend_handles_labels()
    one_each = dict(zip(kinds, lines, strict=True))
    figure.legend(one_each.values(), one_each, loc="outside upper right", ncols=3, frameon=False)
    return figure


def densities_figure(result: Combination) -> Figure:
    likelihood = result.likelihood.as_normal() if result.likelihood else None
    curves = [
        ("Prior: experts and codes", result.prior, COLOURS[0], "-"),
        ("Likelihood: experiments", likelihood, COLOURS[1], "-"),
        ("Posterior", result.posterior, _POSTERIOR, "-"),
        ("BLUE", result.blue.as_normal(), "black", "--"),
    ]
    drawn = [(name, curve, colour, dashes) for name, curve, colour, dashes in curves if curve]
    ends = np.array([curve.interval(0.998) for _, curve, *_ in drawn])
    figure, axes = new_figure()
    for name, curve, colour, dashes in drawn:
        # Points about each component keep a narrow peak from falling between the others.
        peaks = curve.means[:, None] + curve.sds[:, None] * np.linspace(-4, 4, 41)
        x = np.union1d(np.linspace(ends.min(), ends.max(), 400), peaks)
        axes.plot(x, curve.pdf(x), color=colour, linestyle=dashes, label=name)
        if curve is result.posterior:
            axes.fill_between(x, curve.pdf(x), color=colour, alpha=0.15)
    axes.set(xlabel="Estimate", ylabel="Density", xlim=(ends.min(), ends.max()), ylim=(0, None))
    axes.legend(frameon=False)
    return figure


def influence_figure(result: Combination) -> Figure:
    sources = result.sources
    places = np.arange(len(sources))
    figure, (weights, shifts) = new_figure(1, 2, height=1.3 + 0.3 * len(sources), sharey=True)
    weights.barh(places, sources["blue_weight"], 0.6, color="black")
    shifts.barh(places - 0.2, sources["blue_shift"], 0.4, color="black", label="BLUE")
    shifts.barh(places + 0.2, sources["posterior_shift"], 0.4, color=_POSTERIOR, label="Posterior")
    weights.set_yticks(places, [label(name, 30) for name in sources["name"]])
    weights.invert_yaxis()
    for axes, title in ((weights, "Weight in the BLUE"), (shifts, "Pull on the mean")):
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_xlabel(title)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure
