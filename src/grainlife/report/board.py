"""Write TensorBoard events without importing torch."""

import struct
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any


class Board:
    """Makes its folder at the first event, so a task that logs nothing leaves none."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[str, Any] = {}

    @property
    def used(self) -> bool:
        return self._folder.exists()

    def scalars(self, values: Mapping[str, float], step: int = 0, run: str | None = None) -> None:
        """Points of curves. Each `run` is a TensorBoard run, so that curves of one tag overlay.

        The folder itself has every run's curves too, each under the tag `<tag>/<run>`.
        """
        if run:
            self._write(_points(values), step, run)
            values = {f"{tag}/{run}": value for tag, value in values.items()}
        self._write(_points(values), step)

    def hparams(self, settings: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
        """One row of TensorBoard's HParams table. Each metric is the tag `metrics/<name>`."""
        from tensorboard.plugins.hparams.summary_v2 import hparams_pb

        cells = {
            key: value if isinstance(value, bool | int | float | str) else str(value)
            for key, value in settings.items()
            if value is not None
        }
        self._write(list(hparams_pb(cells).value), 0)
        self.scalars({f"metrics/{name}": value for name, value in metrics.items()})

    def picture(self, tag: str, png: bytes, step: int = 0) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = {"width": width, "height": height, "colorspace": 4, "encoded_image_string": png}
        self._write([{"tag": tag, "image": image}], step)

    def close(self) -> None:
        while self._writers:
            self._writers.popitem()[1].close()

    def _write(self, values: list[Any], step: int, run: str = "") -> None:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.event_file_writer import EventFileWriter

        if run not in self._writers:
            folder = str(self._folder / run)
            self._writers[run] = EventFileWriter(folder, max_queue_size=1000, flush_secs=2)
        event = Event(wall_time=time.time(), step=step, summary={"value": values})
        self._writers[run].add_event(event)


def _points(values: Mapping[str, float]) -> list[dict[str, Any]]:
    return [{"tag": tag, "simple_value": float(value)} for tag, value in values.items()]
