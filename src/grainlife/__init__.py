"""Life and reliability predictions from micrographs and few tests."""

import sys

from grainlife.moved import MovedModules
from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError

__all__ = ["GrainlifeNotice", "GrainlifeWarning", "InputError"]

sys.meta_path.append(MovedModules())
