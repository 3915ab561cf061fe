"""Micrographs as instruments save them."""

from grainlife.io.images.files import (
    MAX_PIXELS,
    ImageFile,
    image_paths,
    inspect_image,
    read_page,
    resized,
    write_phases,
)

__all__ = [
    "MAX_PIXELS",
    "ImageFile",
    "image_paths",
    "inspect_image",
    "read_page",
    "resized",
    "write_phases",
]
