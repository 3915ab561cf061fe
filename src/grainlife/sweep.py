"""--multirun: Hydra's sweeper and launchers, with one results folder for each run."""

from collections.abc import Callable, Sequence
from functools import partial

from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.version import setbase
from omegaconf import DictConfig

from grainlife.config import CONF, check_config, hydra_overrides, record_choices
from grainlife.problems import InputError


def run_sweep(words: Sequence[str], run: Callable[[DictConfig], None]) -> None:
    # @hydra.main would do, but its argument parser fails on Python 3.14.
    setbase("1.3")
    overrides = hydra_overrides(words, sweep=True)
    try:
        hydra = Hydra.create_main_hydra2("grainlife", create_config_search_path(str(CONF)))
        hydra.multirun("config", partial(_run_one, run), overrides)
    except HydraException as error:
        raise InputError(f"The sweep's settings cannot be read: {error}") from error
    finally:
        GlobalHydra.instance().clear()


def _run_one(run: Callable[[DictConfig], None], cfg: DictConfig) -> None:
    hydra = HydraConfig.get()
    cfg.out = hydra.runtime.output_dir
    record_choices(cfg, hydra.runtime.choices, hydra.overrides.task)
    check_config(cfg)
    run(cfg)
