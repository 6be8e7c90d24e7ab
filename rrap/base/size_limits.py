"""The stated limits on input size. docs/limits.md lists them, and a test keeps it in step."""

from dataclasses import dataclass

from rrap.base.errors import TooLarge


@dataclass(frozen=True)
class SizeLimit:
    most: int
    what: str
    remedy: str

    def check(self, amount: float) -> None:
        """Raise TooLarge if the amount is past the limit."""
        if amount > self.most:
            raise self.error()

    def error(self) -> TooLarge:
        """The error that names the limit and its remedy."""
        return TooLarge(f"past the limit of {self.most:,} {self.what}. {self.remedy}")


FILE_BYTES = SizeLimit(64 * 2**20, "bytes in an input file", "Remove what the problem does not use")
WORKBOOK_BYTES = SizeLimit(128 * 2**20, "bytes in an unpacked workbook", "Save the sheet as CSV")
TABLE_CELLS = SizeLimit(5_000_000, "cells in a table", "Remove unused rows and columns")
NESTING = SizeLimit(200, "levels of nesting", "Flatten it, or name the parts as gates")
FORMULA_LENGTH = SizeLimit(1_000, "characters in a formula", "Simplify the formula")
SUBSYSTEMS = SizeLimit(100_000, "subsystems", "Merge subsystems that stand in series")
UNITS = SizeLimit(20_000, "units in a subsystem", "Set a smaller number")
COPIES = SizeLimit(1_000, "stages or copies of a subsystem", "Set a smaller number")
TERMS = SizeLimit(10_000, "terms in an Open-PSA expression", "Simplify the expression")
CCF_EVENTS = SizeLimit(5_000, "events of one Open-PSA common-cause group", "Use fewer levels")
MENU = SizeLimit(500_000, "options in one menu", "Lower units.max or turn mixing off")
REALLOCATED = SizeLimit(2_000, "subsystems in a reallocation", "Reallocate within parts of it")
FREE_TRANSFERS = SizeLimit(
    250_000, "possible transfers with free pairing", "Set more shares to 0, or use pairs"
)
JOINT_COLUMNS = SizeLimit(
    2_000_000, "pairs of options in a joint problem", "Offer fewer options, or use solver deap"
)
GATES = SizeLimit(1_000_000, "gates in a structure", "Evaluate the system in parts")
FRONTIER = SizeLimit(15, "nodes across a network", "Evaluate the network in parts")
NETWORK_STATES = SizeLimit(20_000_000, "states of a network", "Evaluate the network in parts")
COUNTS = SizeLimit(1_000, "combinations of counts of copies", "Narrow their ranges")
DIAGRAM = SizeLimit(30_000_000, "nodes in a decision diagram", "Evaluate the system in parts")
DIAGRAM_SECONDS = SizeLimit(300, "seconds to build a decision diagram", "Evaluate it in parts")
DIAGRAM_VARIABLES = SizeLimit(20_000, "subsystems in one module", "Evaluate the system in parts")
COUPLED_STATES = SizeLimit(
    100_000, "states of units that act on each other", "Merge states that behave alike"
)
CALL_ORDERS = SizeLimit(
    120, "orders of calls for shared spares, for tolerate and cut sets", "Ask for them in parts"
)
FAILURE_SETS = SizeLimit(
    300_000,
    "sets of failures to try for tolerate, with a demand and dependencies",
    "Lower tolerate",
)
CRITICAL_PAIRS = SizeLimit(
    100_000, "steps to find a structure's fault tolerance, under a route", "Verify it in parts"
)
HISTORY = SizeLimit(20_000_000, "events in one simulated history", "Shorten the mission")
PHASES = SizeLimit(100, "phases in a mission", "Merge phases that are alike")
SUPPLY_STATES = SizeLimit(2_000_000, "states of supply", "Round the capacities")
SHARED_SUPPLIES = SizeLimit(
    50_000, "joint supplies of subsystems that stand in several places", "Write it as a network"
)
FLOW_NODES = SizeLimit(18, "inner nodes of a network with a demand", "Merge links in series")
TESTS = SizeLimit(
    20_000, "proof tests in one common period", "Use intervals that divide each other"
)
BAD_SETS = SizeLimit(50_000, "sets of subsystems at their worst", "Lower worst, or assume the mean")
FRONT = SizeLimit(2_000_000, "points on a front", "Tighten the limits, or use solver deap")
SWEEP = SizeLimit(1_000_000, "runs in an experiment", "Use fewer values, or sample the axes")
