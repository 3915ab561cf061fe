"""How far a fitted model can be trusted: held-out figures, checks, and the warnings they raise."""

from typing import Any

import numpy as np

from grainlife.pipeline.reading import TableData
from grainlife.pipeline.training import Trained
from grainlife.problems import listed, warn
from grainlife.survival import LifeModel
from grainlife.survival.folds import FEWEST_FAILURES, FEWEST_ROWS
from grainlife.survival.metrics.diagnostics import proportional_hazards
from grainlife.survival.training_rows import LifeTests

_SIGNIFICANT = 0.01
_MOST_IMAGE_FEATURES_ALONE = 30
_MOST_STRATA_CHECKED = 50


def held_out_metrics(trained: Trained, reading: TableData, seed: int) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys(("c_index", "ibs", "linear_c_index", "linear_ibs"))
    held_out, linear = trained.held_out, trained.linear
    if held_out is None:
        if reading.tested and reading.tested.tests.lives.failures:
            warn(
                "The tests are too few to check the model on. Cross-validation needs "
                f"{FEWEST_ROWS} rows, and {FEWEST_FAILURES} failures in two or more groups.",
                code="not_validated",
            )
        return found
    found |= held_out.metrics | {"fold_c_index": held_out.concordances}
    if linear:
        found |= {"linear_c_index": linear.c_index, "linear_ibs": linear.ibs}
    if trained.model.encoder.names:
        found["importance"] = held_out.importance(_blocks(trained.model, reading), seed)
    _warn_if_poor(found, trained)
    _warn_if_too_good(found, trained)
    return found


def _blocks(model: LifeModel, reading: TableData) -> dict[str, list[str]]:
    """Each covariate alone and, as they stand in for each other, the image features together."""
    image_columns = reading.specimens.image_columns
    wide = {name for block in reading.roles.blocks.values() for name in block.columns}
    few = len(image_columns) - len(wide) <= _MOST_IMAGE_FEATURES_ALONE
    blocks = {
        column.name: list(column.typical)
        for column in model.encoder.columns
        if not column.constant and (few or column.name not in image_columns)
    }
    return blocks | ({"all image features": image_columns} if len(image_columns) > 1 else {})


def _warn_if_poor(found: dict[str, Any], trained: Trained) -> None:
    if trained.model.encoder.names and found["ibs"] > found["no_covariate_ibs"]:
        warn(
            "On held-out rows, one curve for all specimens predicts better than this model.",
            code="worse_than_one_curve",
        )
    linear = trained.linear
    if linear and linear.c_index > found["c_index"] + 0.01 and linear.ibs < found["ibs"]:
        warn(
            "Linear Cox ranks held-out rows better than this model. Consider model=cox_linear.",
            code="worse_than_linear_cox",
        )
    if any(found[key] < _SIGNIFICANT for key in ("d_calibration_p", "cox_snell_p")):
        warn(
            "Held-out failures do not follow the predicted curves: see the calibration plots.",
            code="poor_calibration",
        )


def _warn_if_too_good(found: dict[str, Any], trained: Trained) -> None:
    """Stress alone may order a few tests perfectly. Hardly anything else does."""
    importance, model = found.get("importance", {}), trained.model
    known = {name: loss for name, loss in importance.items() if not np.isnan(loss)}
    if not known or not found["c_index"] >= 0.98:
        return
    most_important = max(known, key=lambda name: known[name])
    if most_important not in model.roles.physical:
        warn(
            f"A held-out concordance of {found['c_index']:.3f} is too good to be true. If "
            f"{most_important} was known only after the test, or follows the order of the lives, "
            "take it out of data.covariates. If it is the load, set data.stress.",
            code="too_good",
        )


def proportional_hazards_check(model: LifeModel, tests: LifeTests) -> dict[str, Any]:
    """By covariate where there are failures enough, else for the model's risk as a whole."""
    lives, distribution = tests.lives, model.curves.distribution
    z, names = model.encoder.transform(tests.frame), model.encoder.names
    assumed = (distribution is None or distribution.name == "weibull") and len(
        model.strata
    ) <= _MOST_STRATA_CHECKED
    if 5 * len(names) > lives.failures:
        z, names = model.risk(tests.frame)[:, None], ["risk"]
    if lives.failures < 10 or not names or not np.ptp(z) or lives.inspected.any():
        return {"proportional_hazards_p": None}
    if model.roles.physical and not assumed:
        return {"proportional_hazards_p": None}
    check = proportional_hazards(z, lives.changed(strata=model.stratum_codes(tests.frame)))
    each = dict(zip(names, check.by_column.tolist(), strict=True))
    if check.p_value < _SIGNIFICANT and assumed and model.curves.proportional_hazards:
        drifting = [name for name, p in each.items() if p < 0.05] or [
            min(each, key=each.__getitem__)
        ]
        warn(
            f"The effect of {listed(drifting)} changes with age (p = {check.p_value:.2g}), which "
            "this model does not allow, so early lives such as B10 may be off. Compare "
            "model=logistic_hazard, or set data.strata.",
            code="hazards_not_proportional",
        )
    return {"proportional_hazards_p": check.p_value, "proportional_hazards_p_by_column": each}
