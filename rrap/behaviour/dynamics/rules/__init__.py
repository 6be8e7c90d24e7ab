"""The rules of behaviour within one stage. To add one, write its file and list it in RULES."""

from rrap.behaviour.dynamics.rules.demand import Demand
from rrap.behaviour.dynamics.rules.diagrams import Diagram
from rrap.behaviour.dynamics.rules.failure import Failure
from rrap.behaviour.dynamics.rules.group_failure import DependentFailure, FaultCoverage
from rrap.behaviour.dynamics.rules.overhaul import Overhauls
from rrap.behaviour.dynamics.rules.proof_tests import ProofTests
from rrap.behaviour.dynamics.rules.repair import Repair
from rrap.behaviour.dynamics.rules.reserve import Reserve
from rrap.behaviour.dynamics.rules.scrubbing import Scrubbing
from rrap.behaviour.dynamics.rules.standby import Spares
from rrap.behaviour.dynamics.rules.switch import Switchover
from rrap.behaviour.dynamics.stage_model import Rule, UnitSetRule
from rrap.behaviour.dynamics.unit_set import UnitSet

# The order matters. A switch only sees failures that are not hidden, and that leave it a spare.
RULES: list[type[Rule]] = [
    Demand, Reserve, Failure, Diagram, Repair, Overhauls, ProofTests, FaultCoverage,
    DependentFailure, Spares, Switchover, Scrubbing,
]  # fmt: skip


def is_beyond_formulas(unit_set: UnitSet) -> bool:
    """Whether some rule that no closed form knows of acts on these units."""
    return any(
        issubclass(rule, UnitSetRule)
        and rule.concerns(unit_set)
        and not rule.has_formulas(unit_set)
        for rule in RULES
    )
