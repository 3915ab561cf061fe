"""S-N curves from few fatigue tests, under a prior learnt from thousands of real series."""

from grainlife.fatigue.estimator import SNCurve
from grainlife.fatigue.stress_life_law import StressLifeLaw
from grainlife.fatigue.summary import design_table

__all__ = ["SNCurve", "StressLifeLaw", "design_table"]
