"""A fitted `sn_curve` as tables: design values, how series vary, and what shifts strength."""

import numpy as np
import pandas as pd

from grainlife.covariates.encoding import as_frame
from grainlife.fatigue.knee_curves import KneeCurves
from grainlife.fatigue.knee_law import KNEE, KneeLaw
from grainlife.fatigue.next_test import next_test
from grainlife.problems import InputError, check_number
from grainlife.survival.combinations import Combinations
from grainlife.survival.curves import EncodedRows
from grainlife.survival.distributions import SD_OF_LOGISTIC
from grainlife.survival.intervals import quantile_bounds
from grainlife.survival.model import LifeModel
from grainlife.survival.strength import strength_warnings, strengths

WIDE_REACH = 1e6
"""A curve with a knee always falls, so its strengths can be sought this far from the tests."""
_ENDS = ("", "_low", "_high")
COLUMNS = [
    *(f"{name}{end}" for name in ("median_strength", "design_strength") for end in _ENDS),
    "e739_design_strength",
    *(f"knee_life{end}" for end in _ENDS),
    *(f"next_test_{name}" for name in ("stress", "stop_at", "chance_of_failure", "narrowing")),
]
_FAR_STRONGER = 1.3


def design_table(model: LifeModel, rows: pd.DataFrame, *, level: float = 0.9) -> pd.DataFrame:
    """As design.csv: strengths at the model's `design_life`, and where to test next.

    The design strength is the stress at which one more specimen survives with the model's
    `survival`. Its `_low` and `_high` bound the stress at which that share of all specimens does.

    Args:
        model: fitted by `SNCurve`.
        rows: covariates, such as the tests'. Each series among them gets a line for each of its
            categories and load ratios, with the other numbers at their medians.
        level: of the two-sided intervals.

    >>> from grainlife.fatigue import SNCurve
    >>> from grainlife.survival import Lives, Roles
    >>> tests = pd.DataFrame({"stress": [300.0, 200, 140]})
    >>> lives, roles = Lives([6e4, 2.9e5, 1.1e6]), Roles(stress="stress")
    >>> table = design_table(SNCurve().fit(tests, lives, roles=roles, checks=False), tests)
    >>> bool(table["design_strength"][0] < table["median_strength"][0] < 140)
    True
    """
    frame = as_frame(rows)
    frame = frame[[name for name in frame if name in {*model.typical(), *model.roles.conditions}]]
    return design_values(model, Combinations.of(frame, model.roles, model.strata_column), level)


def design_values(model: LifeModel, combinations: Combinations, level: float) -> pd.DataFrame:
    """`design_table`, with a line for each of the `combinations`."""
    curves = model.curves
    if not isinstance(curves, KneeCurves):
        raise InputError("A design table needs a model that was fitted with model=sn_curve.")
    check_number("level", level, 0, 1, strict=True)
    specimens, (life, failure_probability) = combinations.rows, curves.design_point
    probabilities = {"median": 0.5, "design": failure_probability}
    at = model.at(specimens)
    placed = ~at.support.lower_bound_only & ~at.support.slope_unknown
    lines = [
        _knee_and_next_test(model, curves, at.rows[np.array([row])], level) if known else {}
        for row, known in enumerate(placed)
    ]
    table = strengths(model, specimens, np.array([life]), probabilities, level, WIDE_REACH)
    table = table.join(pd.DataFrame(lines, dtype=float)).reindex(columns=COLUMNS)
    table.loc[~placed] = np.nan
    no_interval = ~(at.support.has_interval & model.has_intervals)
    table.loc[no_interval, table.filter(regex="_(low|high)$").columns] = np.nan
    table.insert(0, "survival", curves.settings.survival)
    table.insert(0, "life", life)
    remarks = np.where(placed, "", "no strength: no failure places this curve")
    table["warning"] = strength_warnings(
        model, specimens, table["life"], table["design_strength"], remarks
    )
    conditions = combinations.table.rename(columns=lambda n: f"{n}_label" if n in table else n)
    return conditions.join(table)


def _knee_and_next_test(
    model: LifeModel, curves: KneeCurves, row: EncodedRows, level: float
) -> dict[str, float]:
    """For one row. It has the design strength by ASTM E739 too."""
    code, life, to_load = row.series[0], curves.settings.design_life, model.load_scale.load
    failure_probability, parameters = 1 - curves.settings.survival, curves.drawn.parameters[code]
    knees = 10 ** parameters[KNEE].astype(float)
    knee = (np.median(knees), *quantile_bounds(knees, level))
    line = {f"knee_life{end}": float(value) for end, value in zip(_ENDS, knee, strict=True)}
    if code >= 0 and (e739 := curves.e739_lines[code]):
        line["e739_design_strength"] = to_load(e739.strength(life, failure_probability))
    law = curves.drawn.law(row.series, row.without_stress)[0, 0]
    origins = curves.drawn.origins(row.series, row.without_stress)[:, 0]
    highest = model.tested.ranges[str(model.roles.stress)][code, 1]
    if code < 0:  # an untested series is not loaded above its strength at a short life
        highest = 10 ** np.median(origins + law.log_strength(np.log10(life / 20), 0.5))
    elif row.without_stress.size:  # that stress may be a far stronger kind of specimen's
        shortest = np.log10(model.tested.first_failure[code])
        own = 10 ** np.median(origins + law.log_strength(shortest, 0.1))
        highest = own if highest > _FAR_STRONGER * own else highest
    advice = next_test(
        law,
        origins,
        life=life,
        failure_probability=failure_probability,
        level=level,
        stop_at=max(life, float(f"{model.tested.last_time[code]:.1g}")),
        highest=highest,
    )
    line |= {f"next_test_{name}": value for name, value in vars(advice).items()}
    return line | {"next_test_stress": to_load(advice.stress)}


def curve_spread(parameters: np.ndarray, level: float) -> pd.DataFrame:
    """The median and the interval of each quantity that shapes the curves (5, draws)."""
    curves = KneeLaw.of(parameters.astype(float))
    return _spread(
        {
            "stress exponent before the knee": curves.exponent,
            "sd of log10 life before the knee": SD_OF_LOGISTIC * curves.scatter,
            "cycles at the knee": 10**curves.knee,
            "stress exponent after the knee": curves.exponent / curves.tail,
        },
        level,
    )


def population_table(curves: KneeCurves, level: float) -> pd.DataFrame:
    """What to expect of one more series like the archive's, at the mean of every covariate."""
    untested, life = curves.drawn.parameters[-1], curves.settings.design_life
    logs = curves.drawn.centres[-1] + KneeLaw.of(untested).log_strength(np.log10(life), 0.5)
    first = _spread({f"median strength at {life:,.0f} cycles": 10**logs}, level)
    return pd.concat([first, curve_spread(untested, level)], ignore_index=True)


def strength_factors(model: LifeModel, effects: pd.DataFrame, level: float) -> pd.DataFrame:
    """The factor on strength for each change of a covariate in an `effect_table`."""
    table = effects.loc[effects["covariate"] != model.roles.stress, ["covariate", "from", "to"]]
    if table.empty:
        return table
    assert isinstance(model.curves, KneeCurves)
    typical = model.typical().iloc[0].to_dict()

    def covariates_at(end: str) -> np.ndarray:
        rows = [typical | {change["covariate"]: change[end]} for _, change in table.iterrows()]
        return model.encoded(pd.DataFrame(rows)).without_stress

    factors = 10 ** (model.curves.drawn.effects @ (covariates_at("to") - covariates_at("from")).T)
    low, high = quantile_bounds(factors, level)
    return table.assign(factor=np.median(factors, axis=0), low=low, high=high)


def _spread(quantities: dict[str, np.ndarray], level: float) -> pd.DataFrame:
    rows = [(k, np.median(x), *quantile_bounds(x, level)) for k, x in quantities.items()]
    return pd.DataFrame(rows, columns=["quantity", "median", "low", "high"])
