"""Where long work reports how it is going."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from grainlife.problems import Progress


class Monitor:
    """Says nothing. A command's job replaces these with a progress bar and TensorBoard."""

    def progress(self, description: str) -> AbstractContextManager[Progress]:
        """A context that yields the function to call as the work named advances."""
        return nullcontext(lambda done, total: None)

    def scalars(self, values: Mapping[str, float], step: int = 0, run: str | None = None) -> None:
        """Record points of curves. `run` names the fold or fit that they belong to."""

    def hparams(self, settings: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
        """Record a run's settings, by dotted key, with the figures that it is judged by."""
