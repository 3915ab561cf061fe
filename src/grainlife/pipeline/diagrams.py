"""All the numbers that a life model's report draws, each found when it is first needed."""

from dataclasses import dataclass
from functools import cached_property

from grainlife.pipeline import life_diagrams, sn_diagrams
from grainlife.pipeline.views import View

_MOST_CURVES = 8


@dataclass(frozen=True)
class Diagrams:
    view: View

    @cached_property
    def examples(self) -> life_diagrams.Examples | None:
        return life_diagrams.examples(self.view)

    @cached_property
    def reliability(self) -> life_diagrams.ReliabilityCurves | None:
        if self.examples is None:
            return None
        return life_diagrams.reliability_curves(self.view, self.examples.rows[:_MOST_CURVES])

    @cached_property
    def probability_paper(self) -> life_diagrams.ProbabilityPaper | None:
        return life_diagrams.probability_paper(self.view)

    @cached_property
    def sn_panels(self) -> list[sn_diagrams.SNPanel]:
        return sn_diagrams.sn_panels(self.view)

    @cached_property
    def design_panels(self) -> list[sn_diagrams.SNPanel]:
        return sn_diagrams.design_panels(self.view)
