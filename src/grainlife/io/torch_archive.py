"""Plain data and arrays in torch's file format, without the seconds that importing torch takes.

`torch.load(weights_only=True)` opens what is written here, and `read_archive` what `torch.save`
wrote. The file is a zip archive: a pickle, which names stretches of raw storages beside it.
"""

import io
import pickle
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_DTYPES = {
    "DoubleStorage": "<f8",
    "FloatStorage": "<f4",
    "HalfStorage": "<f2",
    "LongStorage": "<i8",
    "IntStorage": "<i4",
    "ShortStorage": "<i2",
    "CharStorage": "i1",
    "ByteStorage": "u1",
    "BoolStorage": "?",
}
_STORAGES = {np.dtype(code): name for name, code in _DTYPES.items()}


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _arrays(item)


def _global(module: str, name: str) -> bytes:
    return pickle.GLOBAL + f"{module}\n{name}\n".encode()


class _Writer:
    """Pickle's own writer would import torch to check each name. All arrays of one type share a
    storage, since thousands of small zip entries are slow."""

    def __init__(self, value: Any) -> None:
        self.storages: dict[str, list[np.ndarray]] = {}
        for array in _arrays(value):
            self.storages.setdefault(_STORAGES[array.dtype], []).append(array)
        self._sizes = {name: sum(x.size for x in own) for name, own in self.storages.items()}
        self._offsets = dict.fromkeys(self.storages, 0)
        self.pickled = pickle.PROTO + b"\x02" + self._of(value) + pickle.STOP

    def _of(self, value: Any) -> bytes:
        if isinstance(value, np.ndarray):
            return self._tensor(value)
        if isinstance(value, dict):
            pairs = b"".join(self._of(key) + self._of(item) for key, item in value.items())
            return pickle.EMPTY_DICT + pickle.MARK + pairs + pickle.SETITEMS
        if isinstance(value, list):
            return pickle.EMPTY_LIST + pickle.MARK + b"".join(map(self._of, value)) + pickle.APPENDS
        if isinstance(value, tuple):
            return pickle.MARK + b"".join(map(self._of, value)) + pickle.TUPLE
        if isinstance(value, bytes):  # already pickled
            return value
        if isinstance(value, str):
            text = value.encode("utf-8", "surrogatepass")
            return pickle.BINUNICODE + struct.pack("<I", len(text)) + text
        return pickle.dumps(value, protocol=2)[2:-1]

    def _tensor(self, array: np.ndarray) -> bytes:
        name = _STORAGES[array.dtype]
        offset, self._offsets[name] = self._offsets[name], self._offsets[name] + array.size
        strides = tuple(int(np.prod(array.shape[k + 1 :])) for k in range(array.ndim))
        storage = self._of(("storage", _global("torch", name), name, "cpu", self._sizes[name]))
        hooks = _global("collections", "OrderedDict") + pickle.EMPTY_TUPLE + pickle.REDUCE
        arguments = (storage + pickle.BINPERSID, offset, array.shape, strides, False, hooks)
        return _global("torch._utils", "_rebuild_tensor_v2") + self._of(arguments) + pickle.REDUCE


def archive_bytes(value: Any) -> bytes:
    """`value` is made of dicts, lists, arrays, text, numbers and None."""
    writer, buffer = _Writer(value), io.BytesIO()
    entries = {"data.pkl": writer.pickled, "byteorder": b"little", "version": b"3\n"}
    for name, arrays in writer.storages.items():
        entries[f"data/{name}"] = b"".join(array.tobytes() for array in arrays)
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(f"archive/{name}"), content)
    return buffer.getvalue()


class _TensorRebuilder(NamedTuple):
    """A tuple, so that a pickle can call it and cannot alter it."""

    def __call__(self, storage: np.ndarray, offset: int, shape: Any, strides: Any, *_: Any) -> Any:
        if np.prod(shape, dtype=float) > storage.size:
            raise ValueError("a tensor is larger than its storage")
        if 0 in shape:
            return np.zeros(shape, storage.dtype)
        size = storage.itemsize
        # This constructor checks that the view stays inside the buffer.
        return np.ndarray(shape, storage.dtype, storage, offset * size, [size * s for s in strides])


class _Reader(pickle.Unpickler):
    """Knows the three kinds of name that tensors need, and imports nothing."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._folder = archive, archive.namelist()[0].partition("/")[0]
        self._storages: dict[str, bytearray] = {}
        super().__init__(io.BytesIO(archive.read(f"{self._folder}/data.pkl")))

    def find_class(self, module: str, name: str) -> Any:
        if module == "torch" and name in _DTYPES:
            return _DTYPES[name]
        if (module, name) == ("torch._utils", "_rebuild_tensor_v2"):
            return _TensorRebuilder()
        if (module, name) == ("collections", "OrderedDict"):
            return dict
        raise ValueError("it holds more than tensors and plain data")

    def persistent_load(self, pid: Any) -> np.ndarray:
        _, dtype, key, *_ = pid
        if dtype not in _DTYPES.values():
            raise ValueError("a storage has an unknown type")
        if key not in self._storages:
            self._storages[key] = bytearray(self._archive.read(f"{self._folder}/data/{key}"))
        return np.frombuffer(self._storages[key], dtype)


def read_archive(file: Path, max_bytes: int) -> Any:
    """Tensors come as arrays. Every checksum is verified: a flipped bit would be a wrong life."""
    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
            raise ValueError("it unpacks to more than the limit")
        if archive.testzip():
            raise ValueError("a checksum is wrong")
        return _Reader(archive).load()
