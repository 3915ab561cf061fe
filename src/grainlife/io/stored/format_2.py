"""Format 2 had a record for each kind of model, and each held the fields of a Cox model too."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.columns import level_codes
from grainlife.io.stored.records import Record

_CONDITIONS = ("stress", "temperature", "load_ratio", "tensile_strength")
Parts = dict[str, Any]


def upgraded(record: Record) -> Record:
    """As format 3 has it."""
    if record.name == "checkpoint":
        return _checkpoint(record)
    if record.name not in _PARTS:
        return record
    fields = record.only("encoder", "strata_column", "strata", "facts", "roles", "caveats")
    fields |= record.only("rival", "strategy") | {
        "tested": _tested(record, record["baselines"]),
        "has_intervals": record["draws"] is not None,
        "averaged": bool(record.fields.get("averaged")),
        "intervals_unavailable": record["unbounded"],
        "input_map": record["alignment"],
    }
    return Record("life_model", fields | _PARTS[record.name](record))


def _tested(model: Record, curves: list[Record]) -> Record:
    """From the times that each curve holds, and the ranges of all series in the encoder."""
    first, last = np.array([(one["first_failure"], one["last_time"]) for one in curves]).T
    conditions = [model["roles"].fields.get(role) for role in _CONDITIONS]
    ranges = {
        column["name"]: np.tile([column["low"], column["high"]], (len(curves) + 1, 1))
        for column in model["encoder"]["columns"]
        if column["name"] in conditions
    }
    times = {
        "first_failure": np.append(first, first.min()),
        "last_time": np.append(last, last.max()),
    }
    return Record("tested", times | {"ranges": ranges})


def _score(model: Record) -> Parts:
    parts = model.only("coefficients", "ensemble", "baselines", "draws")
    return {"curves": Record("score_curves", parts)}


def _adapted(model: Record) -> Parts:
    source_score = Record("source_score", model.only("source", "offsets"))
    return _score(model) | {"input_map": source_score if model["source"] else None}


def _parametric(model: Record) -> Parts:
    curves, pooled = model["curves"], bool(model["roles"]["series"])
    tested = _tested(model, curves[:-1] if pooled else curves)
    for name in curves[0]["ranges"]:
        tested["ranges"][name] = np.array([curve["ranges"][name] for curve in curves])
    fields = {
        "name": model["distribution"],
        "centre": model["centre"],
        "estimates": np.stack([curve["estimate"] for curve in curves]),
        "draws": np.stack([curve["draws"] for curve in curves]),
        "supports": [curve["support"] for curve in curves],
        "scatter_assumed": [curve["scatter_assumed"] for curve in curves],
        "pooled": pooled,
        "draws_in_mean": model["averaged"],
        "shifts": model["draws"]["shifts"] if model["draws"] else 0.0,
    }
    return {"curves": Record("location_scale_curves", fields), "tested": tested}


def _passes(model: Record) -> Parts:
    curves = Record("success_run_curves", model.only("conditions", "times", "counts"))
    return {"curves": curves, "has_intervals": True}


def _knee(model: Record) -> Parts:
    spans, roles = model["tested"], model["roles"]
    ranges = _tested(model, model["baselines"] * len(spans["lines"]))["ranges"]
    ranges[roles["stress"]] = np.column_stack([spans["least_stress"], spans["greatest_stress"]])
    if roles["load_ratio"] and roles["load_ratio"] not in ranges:
        ranges[roles["load_ratio"]] = np.column_stack([spans["load_ratio"], spans["load_ratio"]])
    fields = model.only("before", "archive", "notes", "pooled", "settings")
    fields |= {"drawn": model["curves"], "e739_lines": spans["lines"]}
    return {
        "curves": Record("knee_curves", fields),
        "tested": Record("tested", spans.only("first_failure", "last_time") | {"ranges": ranges}),
        "has_intervals": model["intervals"],
        "averaged": True,
    }


_PARTS = {
    "model": _score,
    "adapted_model": _adapted,
    "parametric_model": _parametric,
    "passes_model": _passes,
    "sn_model": _knee,
}


def _ranges(values: np.ndarray, labels: list[str] | None, strata: list[str]) -> np.ndarray:
    """The least and greatest value in each stratum, and then in all."""
    codes = level_codes(pd.Series(labels), strata) if labels else np.zeros(len(values), dtype=int)
    extremes = pd.Series(values).groupby(codes).agg(["min", "max"]).reindex(range(len(strata) or 1))
    return np.vstack([extremes, [extremes["min"].min(), extremes["max"].max()]])


def _checkpoint(checkpoint: Record) -> Record:
    """Complete the model and the source's settings from the checkpoint's other parts."""
    model, source = checkpoint["model"], checkpoint.fields.get("source")
    # The encoder has only the ranges of all series, and none for a load ratio that they shared.
    learnt_anew = model["strategy"] in ("shrink", "level", "target_only")
    tests = checkpoint.fields.get("new_tests") if learnt_anew else source
    columns, ranges = tests["frame"]["columns"] if tests else {}, model["tested"]["ranges"]
    for role in _CONDITIONS:
        name = model["roles"].fields.get(role)
        if name in columns:
            labels = columns.get(model["strata_column"]) if model["strata"] else None
            ranges[name] = _ranges(columns[name], labels, model["strata"])
        elif name and name not in ranges and isinstance(checkpoint["data"].get(role), int | float):
            shape = (len(model["tested"]["last_time"]), 2)
            ranges[name] = np.full(shape, float(checkpoint["data"][role]))
    # A prior was named by its file, which may be gone.
    knee = model["curves"].name == "knee_curves"
    if knee and source and source["settings"].get("prior") not in ("learnt", "weak", None):
        source["settings"]["prior"] = model["curves"]["archive"]["prior"]
    return checkpoint
