"""The rules by which stages act on each other. To add one, list it in INTERACTIONS."""

from rrap.dynamics.interactions.crews import SharedCrews
from rrap.dynamics.interactions.dependencies import Dependencies
from rrap.dynamics.interactions.joint import Interaction
from rrap.dynamics.interactions.priority_gates import PriorityGates
from rrap.dynamics.interactions.sequences import Sequences
from rrap.dynamics.interactions.spare_gates import Calls, SpareGates
from rrap.dynamics.interactions.stocks import Stocks

# The order matters. A string is judged once its units have tried to start. A switchover is no
# failure to the gates above it, and those see a trigger fail before its members do.
INTERACTIONS: list[type[Interaction]] = [
    Calls, SpareGates, PriorityGates, Dependencies, Stocks, SharedCrews, Sequences,
]  # fmt: skip
