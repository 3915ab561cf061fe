"""What the benchmark scripts share."""

import argparse
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    return parser


def real_data() -> Path:
    folder = os.environ.get("GRAINLIFE_REAL_DATA")
    if not folder:
        raise SystemExit("Set GRAINLIFE_REAL_DATA to the folder of public data.")
    return Path(folder)


def best_cpu_seconds(
    contenders: Mapping[str, Callable[[], object]], repeats: int = 3
) -> dict[str, float]:
    """Each contender's least processor time. They take turns, so load falls on all alike."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(repeats):
        for name, work in contenders.items():
            start = time.process_time()
            work()
            best[name] = min(best[name], time.process_time() - start)
    return best
