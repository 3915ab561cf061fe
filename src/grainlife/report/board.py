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
        self._writer: Any = None

    def scalars(self, values: Mapping[str, float], step: int = 0) -> None:
        self._write([{"tag": tag, "simple_value": float(x)} for tag, x in values.items()], step)

    def picture(self, tag: str, png: bytes, step: int = 0) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = {"width": width, "height": height, "colorspace": 4, "encoded_image_string": png}
        self._write([{"tag": tag, "image": image}], step)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None

    def _write(self, values: list[dict[str, Any]], step: int) -> None:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.event_file_writer import EventFileWriter

        if self._writer is None:
            self._writer = EventFileWriter(str(self._folder), max_queue_size=1000, flush_secs=2)
        self._writer.add_event(Event(wall_time=time.time(), step=step, summary={"value": values}))
