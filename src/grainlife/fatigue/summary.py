"""A fitted `sn_curve` as tables: design values, how series vary, and what shifts strength."""

import numpy as np
import pandas as pd

from grainlife.covariates.encoding import as_frame
from grainlife.fatigue.answers import stress_and_covariates
from grainlife.fatigue.curve import KNEE, SD_PER_SCATTER, Curves
from grainlife.fatigue.design import SpecimenCurves, next_test
from grainlife.fatigue.model import SNCurveModel
from grainlife.problems import InputError, check_number
from grainlife.survival.intervals import quantile_bounds
from grainlife.survival.model import LifeModel
from grainlife.survival.summaries import typical_rows

_ENDS = ("", "_low", "_high")
COLUMNS = [
    *(f"{name}{end}" for name in ("median_strength", "design_strength") for end in _ENDS),
    "e739_design_strength",
    *(f"knee_life{end}" for end in _ENDS),
    *(f"next_test_{name}" for name in ("stress", "stop_at", "chance_of_failure", "narrowing")),
]


def design_table(model: LifeModel, rows: pd.DataFrame, *, level: float = 0.9) -> pd.DataFrame:
    """As design.csv: strengths at the model's `design_life`, and where to test next.

    The design strength is the stress at which one more specimen survives with the model's
    `survival`. Its `_low` and `_high` bound the stress at which that share of all specimens does.

    Args:
        model: fitted by `SNCurve`.
        rows: covariates, such as the tests'. Each series among them gets a line, for its median
            numbers and commonest labels.
        level: of the two-sided intervals.

    >>> from grainlife.fatigue import SNCurve
    >>> from grainlife.survival import Lives, Roles
    >>> tests = pd.DataFrame({"stress": [300.0, 200, 140]})
    >>> lives, roles = Lives([6e4, 2.9e5, 1.1e6]), Roles(stress="stress")
    >>> table = design_table(SNCurve().fit(tests, lives, roles=roles, checks=False), tests)
    >>> bool(table["design_strength"][0] < table["median_strength"][0] < 140)
    True
    """
    if not isinstance(model, SNCurveModel):
        raise InputError("A design table needs a model that was fitted with model=sn_curve.")
    check_number("level", level, 0, 1, strict=True)
    series, specimens = model.strata_column, typical_rows(model, as_frame(rows))
    codes, placed = model.stratum_codes(specimens), ~model.only_bounded(specimens)
    placed &= ~model.slope_unknown(specimens)
    lines = [
        _line(model, curves, code, level) if known else {}
        for curves, code, known in zip(model.specimens(specimens), codes, placed, strict=True)
    ]
    table = pd.DataFrame(lines, columns=COLUMNS, dtype=float)
    unbounded = ~(model.bounded(specimens) & model.has_intervals)
    table.loc[unbounded, table.filter(regex="_(low|high)$").columns] = np.nan
    table.insert(0, "survival", model.settings.survival)
    table.insert(0, "life", model.settings.design_life)
    table["warning"] = _warnings(model, specimens, table["design_strength"])
    if series:
        table.insert(0, f"{series}_label" if series in table else series, specimens[series])
    return table


def _line(model: SNCurveModel, curves: SpecimenCurves, code: int, level: float) -> dict[str, float]:
    life, failed = np.array([model.settings.design_life]), 1 - model.settings.survival
    line: dict[str, float] = {}
    for name, share in (("median_strength", 0.5), ("design_strength", failed)):
        point = curves.strength(life, share)
        ends = (point, *curves.strength_bounds(life, share, level).holding(point))
        line |= {name + end: value[0] for end, value in zip(_ENDS, ends, strict=True)}
    if code >= 0 and (e739 := model.tested.lines[code]):
        line["e739_design_strength"] = e739.strength(model.settings.design_life, failed)
    knees = 10 ** curves.parameters[KNEE].astype(float)
    knee = (np.median(knees), *quantile_bounds(knees, level))
    line |= {f"knee_life{end}": float(value) for end, value in zip(_ENDS, knee, strict=True)}
    advice = next_test(
        curves,
        life=model.settings.design_life,
        failed=failed,
        level=level,
        stop_at=max(model.settings.design_life, float(f"{model.tested.last_time[code]:.1g}")),
        highest=model.tested.greatest_stress[code]
        if code >= 0
        else curves.strength(life / 20, 0.5)[0],
    )
    return line | {f"next_test_{name}": value for name, value in vars(advice).items()}


def _warnings(model: SNCurveModel, specimens: pd.DataFrame, strengths: pd.Series) -> list[str]:
    stress = str(model.roles.stress)
    notes = model.row_notes(specimens.assign(**{stress: strengths.fillna(specimens[stress])}))
    lines = []
    for row, last in enumerate(model.spans(specimens)[1]):
        own = [note.text for note in [*notes.get(row, []), *model.caveats]]
        if np.isnan(strengths[row]):
            own.append("no strength: no failure places this curve")
        elif model.settings.design_life > last:
            own.append(f"this life is past the last test, at {last:.6g}")
        lines.append("; ".join(own))
    return lines


def curve_spread(parameters: np.ndarray, level: float) -> pd.DataFrame:
    """The median and the interval of each quantity that shapes the curves (5, draws)."""
    curves = Curves.of(parameters.astype(float))
    return _spread(
        {
            "stress exponent before the knee": curves.exponent,
            "sd of log10 life before the knee": SD_PER_SCATTER * curves.scatter,
            "cycles at the knee": 10**curves.knee,
            "stress exponent after the knee": curves.exponent / curves.tail,
        },
        level,
    )


def population_table(model: SNCurveModel, level: float) -> pd.DataFrame:
    """What to expect of one more series like the archive's, at the mean of every covariate."""
    untested, life = model.curves.parameters[-1], model.settings.design_life
    strengths = model.curves.centres[-1] + Curves.of(untested).log_strength(np.log10(life), 0.5)
    first = _spread({f"median strength at {life:,.0f} cycles": 10**strengths}, level)
    return pd.concat([first, curve_spread(untested, level)], ignore_index=True)


def strength_factors(model: SNCurveModel, effects: pd.DataFrame, level: float) -> pd.DataFrame:
    """The factor on strength for each change of a covariate in an `effect_table`."""
    table = effects.loc[effects["covariate"] != model.roles.stress, ["covariate", "from", "to"]]
    if table.empty:
        return table
    typical = model.encoder.typical().iloc[0].to_dict()

    def covariates_at(end: str) -> np.ndarray:
        rows = [typical | {change["covariate"]: change[end]} for _, change in table.iterrows()]
        return stress_and_covariates(model.encoder, pd.DataFrame(rows))[1]

    factors = 10 ** (model.curves.effects @ (covariates_at("to") - covariates_at("from")).T)
    low, high = quantile_bounds(factors, level)
    return table.assign(factor=np.median(factors, axis=0), low=low, high=high)


def _spread(quantities: dict[str, np.ndarray], level: float) -> pd.DataFrame:
    rows = [(k, np.median(x), *quantile_bounds(x, level)) for k, x in quantities.items()]
    return pd.DataFrame(rows, columns=["quantity", "median", "low", "high"])
