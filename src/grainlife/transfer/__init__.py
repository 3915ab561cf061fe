"""Carry a life model over to a new grade."""

from grainlife.transfer.mmd import mmd_squared, mmd_test
from grainlife.transfer.source import SourceRows
from grainlife.transfer.strategies import Adaptation, Transfer

__all__ = ["Adaptation", "SourceRows", "Transfer", "mmd_squared", "mmd_test"]
