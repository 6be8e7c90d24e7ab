"""The time for which the unreliability stays at `target` or below."""

from typing import Any

from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.text import probability
from rrap.behaviour.groups.group import Group
from rrap.measures.duration import Duration
from rrap.measures.measure import Reached, Tree
from rrap.measures.reliability import Reliability


class Life(Duration):
    """The life at a reliability level. The driver finds it from the best reliability at ever later
    times.
    """

    name = "life"
    response = Reliability.response

    def of_group(self, group: Group) -> Chance:
        return self.probability.of_group(group)

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        return self.probability.risk(tree, subsystems)

    def of_survival_function(self, survival_function: Any) -> Reached:
        return Reached(survival_function.life(self.target))

    @property
    def goal(self) -> str:
        return f"longest life at reliability {probability(1 - self.target, self.target)}"
