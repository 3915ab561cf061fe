"""model=sn_curve on real S-N series from 3, 5 and 10 tests, beside ASTM E739 and pyLife.

The protocol is in few_tests.py. The shipped prior has seen none of the set-aside papers.
"""

import importlib.util
import tempfile
import warnings
from contextlib import redirect_stdout
from io import StringIO

import numpy as np
from common import arguments
from few_tests import Trial, e739, e739_line, evaluate, make_trials, read_tests, summary
from scipy.special import ndtr, ndtri
from sn_archive import development_tests, learn

from grainlife.fatigue import SNCurve
from grainlife.survival import Lives, Roles

DUAL_PHASE = r"\bDP ?-?\d|dual.?phase"
DRAWS = 500


def sn_curve(prior="learnt", described=False):
    """As a method for `evaluate`. `described` states the unit, load ratio and tensile strength."""
    estimator = SNCurve(prior=prior, draws=DRAWS)

    def method(known, later, cycles):
        roles = Roles(stress="stress")
        if described:
            roles = Roles(
                stress="stress",
                stress_unit="MPa",
                stress_kind=known["stress_kind"].iloc[0],
                load_ratio="load_ratio",
                tensile_strength="uts_MPa",
            )
        frame, lives = known[list(roles.columns.values())], Lives(known["cycles"], known["failed"])
        model = estimator.fit(frame, lives, roles=roles, checks=False)
        return failure_probability(model, later[frame.columns], cycles)

    return method


def failure_probability(model, later, cycles):
    """All but the last column of `cycles` are the same for every test, which saves work."""
    later = later.reset_index(drop=True)
    hazards = [model.cumulative_hazard(later, part) for part in (cycles[:1, :-1], cycles[:, -1:])]
    return -np.expm1(-np.hstack(hazards))


class PyLife:
    """pyLife's `Elementary` curve, with its scatter and fatigue limit; E739 where it has none."""

    def __init__(self):
        self.fits = self.refusals = 0

    def __call__(self, known, later, cycles):
        from pylife.materialdata.woehler import Elementary

        columns = {"stress": "load", "cycles": "cycles", "failed": "fracture"}
        self.fits += 1
        try:
            curve = Elementary(known[list(columns)].rename(columns=columns)).analyze()
        except ValueError:
            curve = None
        if curve is None or not (curve.k_1 > 0 and 1 < curve.TN < np.inf and 0 < curve.ND < np.inf):
            self.refusals += 1
            return e739(known, later, cycles)
        # Without run-outs pyLife gives SD = 0, and anchors its line at a load of 0.1.
        above_limit = np.log10(later["stress"].to_numpy()[:, None] / (curve.SD or 0.1))
        excess = np.minimum(np.log10(cycles / curve.ND), 0) + curve.k_1 * above_limit
        return ndtr(excess * 2 * ndtri(0.9) / np.log10(curve.TN))


def show(title, scores):
    """With a 90% interval of each ratio to E739, from resampling the papers."""
    rival = scores["E739"]
    print(f"\n{title}: {rival['series'].nunique()} series, {rival['paper'].nunique()} papers")
    if rival.empty:
        return
    table, rng = summary(scores), np.random.default_rng(0)

    def by_paper(found):
        by_series = found.groupby(["paper", "series", "k"])["crps"].mean()
        return by_series.groupby(["paper", "k"]).sum().unstack()

    theirs = by_paper(rival)
    counts = rng.multinomial(len(theirs), np.full(len(theirs), 1 / len(theirs)), 2000)
    for name, found in scores.items():
        ratios = (counts @ by_paper(found).to_numpy()) / (counts @ theirs.to_numpy())
        table.loc[name, ["low", "high"]] = np.quantile(ratios, [0.05, 0.95], axis=0).T.round(2)
    print(table.to_string(), flush=True)


def compare(trials, methods, **options):
    return {name: evaluate(trials, method, **options) for name, method in methods.items()}


def among(scores, tests):
    return {name: one[one["series"].isin(tests["series"])] for name, one in scores.items()}


def highest_first(trials):
    """Each series with its highest stresses known, so that the later tests need extrapolation."""
    ordered = {
        trial.tests["series"].iloc[0]: Trial(
            trial.tests.sort_values("stress", ascending=False, kind="stable"), trial.horizon
        )
        for trial in trials
    }
    return [trial for trial in ordered.values() if e739_line(trial.known(5))]


def with_new_prior(tests, trials):
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        learn(tests, [f"out={folder}/prior"])
        return evaluate(trials, sn_curve(f"{folder}/prior/prior.json"))


def main():
    parser = arguments(__doc__)
    parser.add_argument("--papers", choices=["set_aside", "validation"], default="set_aside")
    parser.add_argument("--shuffles", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    methods = {"E739": e739, "sn_curve": sn_curve(), "described": sn_curve(described=True)}
    rivals = {"weak prior": sn_curve("weak")}
    if importlib.util.find_spec("pylife"):
        rivals["pyLife"] = PyLife()
    all_welds = read_tests("weld")
    if options.quick:
        trials = make_trials(all_welds[all_welds["part"] == "validation"][:600])[:2]
        show("Welds that the prior may have seen", compare(trials, methods | rivals))
        return

    welds = all_welds[all_welds["part"] == options.papers]
    trials = make_trials(welds, options.shuffles)
    scores = compare(trials, methods | rivals)
    show("Welds", scores)
    if pylife := rivals.get("pyLife"):
        print(f"pyLife gave no curve in {pylife.refusals} of {pylife.fits} fits; E739 stood in.")
    for family in ("steel", "aluminium"):
        own = among({name: scores[name] for name in methods}, welds[welds["family"] == family])
        show(f"Welds of {family}", own)
    downward = compare(highest_first(trials), methods, counts=(5, 10))
    show("Welds, from the highest stresses down", downward)

    # Few papers are on dual-phase steel, so all of them are scored, by a prior that saw none.
    dual_phase = all_welds[all_welds["material"].str.contains(DUAL_PHASE, case=False, na=False)]
    if options.papers != "set_aside":
        dual_phase = dual_phase[dual_phase["part"] != "set_aside"]
    trials, others = make_trials(dual_phase, 4 * options.shuffles), development_tests()
    without = with_new_prior(others[~others["paper"].isin(dual_phase["paper"])], trials)
    show("Welds of dual-phase steel", {"E739": evaluate(trials, e739), "sn_curve": without})

    additive = read_tests("am")
    trials = make_trials(additive[additive["part"] == options.papers], options.shuffles)
    scores = compare(trials, methods)
    scores["prior of welds alone"] = with_new_prior(development_tests(["weld"]), trials)
    show("Additively manufactured alloys", scores)


if __name__ == "__main__":
    main()
