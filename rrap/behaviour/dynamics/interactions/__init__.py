"""The rules by which stages act on each other. To add one, list it in INTERACTIONS."""

from rrap.behaviour.dynamics.interactions.crews import SharedCrews
from rrap.behaviour.dynamics.interactions.dependencies import Dependencies
from rrap.behaviour.dynamics.interactions.joint import Interaction
from rrap.behaviour.dynamics.interactions.priority_gates import PriorityGates
from rrap.behaviour.dynamics.interactions.sequences import Sequences
from rrap.behaviour.dynamics.interactions.spare_gates import Calls, SpareGates
from rrap.behaviour.dynamics.interactions.stocks import Stocks

# The order matters. A branch is judged once its units have tried to start. A switchover is no
# failure to the gates above it, and those see a trigger fail before its members do.
INTERACTIONS: list[type[Interaction]] = [
    Calls, SpareGates, PriorityGates, Dependencies, Stocks, SharedCrews, Sequences,
]  # fmt: skip
