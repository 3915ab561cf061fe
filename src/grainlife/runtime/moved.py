"""Released module paths and argument names that have changed. The old ones keep working."""

import functools
import importlib
import inspect
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

MOVED = {
    "columns": "covariates.columns",
    "compiled": "runtime.compiled",
    "config": "cli.config",
    "config_files": "cli.config_files",
    "encoding": "covariates.encoding",
    "evidence.doubts": "evidence.conflicts",
    "fatigue.answers": "fatigue.knee_curves",
    "fatigue.baseline": "fatigue.knee_curves",
    "fatigue.curve": "fatigue.knee_law",
    "fatigue.design": "fatigue.next_test",
    "fatigue.model": "fatigue.knee_curves",
    "fatigue.predictive": "survival.row_curves",
    "front_door": "api",
    "io.flags": "io.tables.flags",
    "io.grid": "io.tables.grid",
    "io.image_tags": "io.images.tags",
    "io.numbers": "io.tables.numbers",
    "io.open_psa": "io.fault_trees.open_psa",
    "io.outcomes": "io.tables.outcomes",
    "io.runs": "io.tables.runs",
    "io.side_table": "io.tables.side_table",
    "io.sources": "io.tables.sources",
    "io.specimens": "io.tables.specimens",
    "io.stored_classes": "io.stored.format_3",
    "io.system_priors": "io.fault_trees.system_priors",
    "io.system_tests": "io.tables.system_tests",
    "io.table": "io.tables.table",
    "io.tables.column_roles": "io.tables.data_spec",
    "io.tree_file": "io.fault_trees.tree_file",
    "io.tree_yaml": "io.fault_trees.tree_yaml",
    "io.trees": "io.fault_trees.trees",
    "io.xml_text": "io.fault_trees.xml_text",
    "io.yaml_text": "io.fault_trees.yaml_text",
    "job": "cli.job",
    "life_runs": "cli.life_runs",
    "microstructure.layer": "nn.autologistic",
    "monitor": "runtime.monitor",
    "moved": "runtime.moved",
    "overrides": "cli.overrides",
    "pipeline.images.doubts": "pipeline.images.checks",
    "pipeline.images.teaching": "pipeline.images.segmenter_training",
    "pipeline.images.telling": "pipeline.images.messages",
    "pipeline.stored_tests": "pipeline.views",
    "processes": "runtime.processes",
    "report.lives": "report.life_model",
    "report.selection_study": "pipeline.selection_study",
    "roles": "covariates.roles",
    "saved_runs": "cli.saved_runs",
    "shipped_files": "runtime.shipped_files",
    "simulate.lives": "simulate.hazards",
    "survival.brier": "survival.metrics.brier",
    "survival.cox": "survival.likelihoods.cox",
    "survival.diagnostics": "survival.metrics.diagnostics",
    "survival.discrete": "survival.likelihoods.discrete",
    "survival.family": "survival.likelihoods.family",
    "survival.kaplan_meier": "survival.metrics.kaplan_meier",
    "survival.losses": "nn.losses",
    "survival.module": "nn.batched",
    "survival.optimizers": "nn.optimizers",
    "survival.parametric.curve": "survival.parametric.posterior",
    "survival.parametric.model": "survival.parametric.curves",
    "survival.parametric.passes": "survival.success_run",
    "survival.partial_likelihood": "survival.likelihoods.partial_likelihood",
    "survival.ranking": "survival.metrics.ranking",
    "survival.risk_sets": "survival.likelihoods.risk_sets",
    "survival.thin": "survival.sparse_data",
    "survival.trainer": "nn.running",
    "survival.weibull": "survival.likelihoods.location_scale",
    "sweep": "cli.sweep",
    "tasks.image_batch": "pipeline.images.batch",
    "tasks.image_preparation": "pipeline.images.preparation",
    "tasks.image_sources": "io.images.rows",
    "tasks.imaging": "pipeline.images.features",
    "tasks.job": "cli.job",
    "tasks.life_components": "pipeline.life_components",
    "tasks.lives": "pipeline.new_rows",
    "tasks.select_report": "report.selection_results",
    "tasks.system_factors": "pipeline.system_factors",
    "tasks.system_inputs": "pipeline.system_inputs",
    "tasks.system_report": "report.system_results",
    "transfer.autoencoder": "nn.autoencoder",
    "usage": "cli.usage",
}


class MovedModules:
    """An import finder, asked last, and the loader of what it finds."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old_path = name.partition(".")
        if package != "grainlife" or old_path not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_path = MOVED[module.__name__.removeprefix("grainlife.")]
        sys.modules[module.__name__] = importlib.import_module(f"grainlife.{new_path}")


def renamed_arguments(**new_names: str) -> Callable[[Function], Function]:
    """Let a function take each old keyword in place of its new name."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for old in new_names.keys() & keywords.keys():
                if new_names[old] in keywords:
                    raise TypeError(f"{old} is the old name of {new_names[old]}. Give one of them.")
                keywords[new_names[old]] = keywords.pop(old)
            return function(*arguments, **keywords)

        signature, parameters, optional = inspect.signature(function), [], False
        for one in signature.parameters.values():
            # A call by the old name leaves the new one out, so from there on none is required.
            optional |= one.name in new_names.values()
            parameters.append(
                one.replace(default=None) if optional and one.default is one.empty else one
            )
        parameters += [inspect.Parameter(old, one.KEYWORD_ONLY, default=None) for old in new_names]
        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return cast(Function, call)

    return decorate
