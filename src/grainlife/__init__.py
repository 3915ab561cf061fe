"""Life and reliability predictions from micrographs and few tests."""

from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError

__all__ = ["GrainlifeNotice", "GrainlifeWarning", "InputError"]
