"""The classes that a checkpoint may hold. Their names here, and their fields, are its format."""

from typing import Any

from grainlife.covariates.columns import Category, Components, Number, Stress, Temperature
from grainlife.covariates.encoding import Encoder
from grainlife.covariates.roles import Block, Roles
from grainlife.fatigue.answers import Tested
from grainlife.fatigue.baseline import BentBaseline
from grainlife.fatigue.e739 import E739Line
from grainlife.fatigue.fitting import Archive, DrawnCurves
from grainlife.fatigue.model import CurveSettings, SNCurveModel
from grainlife.fatigue.population import Population
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.shifts import Effects
from grainlife.problems import RowNote
from grainlife.survival import baselines
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.network import Architecture, Ensemble
from grainlife.survival.parametric.curve import Curve, Support
from grainlife.survival.parametric.model import ParametricModel
from grainlife.survival.parametric.passes import PassesModel
from grainlife.survival.training_rows import LifeTests
from grainlife.survival.uncertainty import Draws, Waves
from grainlife.transfer.alignment import Alignment
from grainlife.transfer.shrinkage import AdaptedModel
from grainlife.transfer.source import SourceRows

CLASSES: dict[str, type] = {
    "number": Number,
    "stress": Stress,
    "temperature": Temperature,
    "category": Category,
    "components": Components,
    "encoder": Encoder,
    "roles": Roles,
    "block": Block,
    "row_note": RowNote,
    "architecture": Architecture,
    "ensemble": Ensemble,
    "step_baseline": baselines.StepBaseline,
    "joined_baseline": baselines.JoinedBaseline,
    "weibull_baseline": baselines.WeibullBaseline,
    "lognormal_baseline": baselines.LognormalBaseline,
    "interval_baseline": baselines.IntervalBaseline,
    "waves": Waves,
    "draws": Draws,
    "model": LifeModel,
    "support": Support,
    "curve": Curve,
    "parametric_model": ParametricModel,
    "passes_model": PassesModel,
    "sn_model": SNCurveModel,
    "sn_settings": CurveSettings,
    "sn_baseline": BentBaseline,
    "sn_curves": DrawnCurves,
    "sn_archive": Archive,
    "sn_prior": CurvePrior,
    "sn_population": Population,
    "sn_effects": Effects,
    "sn_tested": Tested,
    "e739_line": E739Line,
    "lives": Lives,
    "life_tests": LifeTests,
    "alignment": Alignment,
    "adapted_model": AdaptedModel,
    "source_rows": SourceRows,
}


def from_format_1(name: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Format 1 has a class for aligned models, and keeps strategy and caveat among the facts."""
    if name not in ("model", "aligned_model", "adapted_model"):
        return name, fields
    facts = fields["facts"]
    caveats = [RowNote("not_validated", facts["caveat"])] if "caveat" in facts else []
    fields = fields | {"strategy": facts.get("strategy"), "caveats": caveats}
    return "model" if name == "aligned_model" else name, fields
