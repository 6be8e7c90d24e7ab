"""Schemes that cut each channel into stages, and tolerate one failure in every stage."""

from typing import Literal

from rrap.base.keys import declare
from rrap.base.record import Few
from rrap.behaviour.parts.component import Units
from rrap.behaviour.schemes.scheme import Redundant
from rrap.behaviour.stages.stage import KofNStage


class Staged(Redundant):
    """A scheme whose channels are cut into `stages` equal slices, each voted on its own."""

    stages: Few = declare("The number of slices, each with a vote of its own", 1)

    @property
    def voters(self) -> int:
        return self.stages

    def kofn_stages(self, units: tuple[Units, ...]) -> list[KofNStage]:
        slices = tuple(kind.scaled(1 / self.stages) for kind in units)
        return [KofNStage(slices, self.default_size - 1, copies=self.stages)]


class DeepMajority(Staged):
    """Three channels, with a vote of 2 in 3 after each stage."""

    type: Literal["deep-majority"] = declare("Which kind it is", "deep-majority")
    stages: Few = declare("The number of slices, each with a vote of its own")

    @property
    def fixed_size(self) -> int:
        return 3


class Quad(Staged):
    """Four channels, of which 3 must work in each stage."""

    type: Literal["quad"] = declare("Which kind it is", "quad")

    @property
    def fixed_size(self) -> int:
        return 4
