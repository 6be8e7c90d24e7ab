"""What must hold for any solver's result."""

import math
import random
import re
from contextlib import suppress
from itertools import count
from unittest.mock import patch

import numpy as np

import rrap
from hunt import architecture, coupled, functions, loops, overhauls
from hunt.behaviour import TooManyStates, subterms
from hunt.brute import Option, Plant, exact
from hunt.problems import random_problem
from rrap.analysis import uncertainty
from rrap.base import methods
from rrap.base.errors import NoExactMethod, Unsupported
from rrap.model import logic
from rrap.questions import advice
from rrap.solvers.core import menus
from rrap.solvers.core.placements import Placements
from rrap.solvers.exact.allocation import discrete
from rrap.solvers.exact.placement import partition
from rrap.solvers.exact.structures import branching

OTHERS = ["scipy", "deap", "scipy", "pyomo", "scipy"]
MOST_OVER_TIME = 25

# What docs/solvers.md says that a solver does not take. Any other refusal is a fault.
OPEN_RATES = "together with (transfers|open)"
REFUSALS = {
    "exact": f"(MTTF as a goal|life|availability with \\w+,|transfers|pairing) {OPEN_RATES}",
    "scipy": f"(MTTF as a goal|life) {OPEN_RATES}",
    "pyomo": "cannot take",
    "deap": "$^",
}


def solved(keys, solver, seed, seconds):
    """The result, or None if the solver refuses a problem that it is not meant to take."""
    try:
        return rrap.solve(keys, solver, seed, seconds, margins=False)
    except Unsupported as error:
        if re.search(REFUSALS[solver], str(error)):
            return None
        raise


def faults_of(seed):
    """The faults, and each solver's verdict."""
    if seed % 18 in (1, 10):
        return faults_of_listed(loops if seed % 18 == 1 else overhauls, seed)
    if seed % 9 == 4:
        return faults_of_functions(seed)
    if seed % 9 == 7:
        return faults_of_architecture(seed)
    if seed % 3 == 2:
        with patch.object(uncertainty, "_DRAWS_ONE_BY_ONE", 2):  # the spread is not checked here
            return faults_of_coupled(seed)
    keys, term = random_problem(seed)
    referee, faults, verdicts = Referee(keys, term), [], []
    # Half of the problems take the paths that only large ones would.
    efforts = dict.fromkeys(discrete._EFFORT, (0, 0)) if seed % 2 else {}
    with (
        patch.object(menus, "_PRUNE_MIXES_FROM", 2 if seed % 2 else menus._PRUNE_MIXES_FROM),
        patch.dict(discrete._EFFORT, efforts),
        patch.object(discrete, "_FACTORED_ABOVE", 0 if seed % 4 > 1 else 12),
        patch.object(branching, "FIRST_WORK", 1 if seed % 8 > 3 else branching.FIRST_WORK),
    ):
        for solver, seconds in (("exact", 10), (OTHERS[seed % len(OTHERS)], 0.15)):
            seconds = (
                1 if solver == "pyomo" or (solver == "exact" and not referee.discrete) else seconds
            )
            try:
                result = solved(keys, solver, seed, seconds)
            except rrap.InputError as error:
                if "units or more" not in str(error) or not _has_endless_counts(keys):
                    raise
                continue
            if result:
                verdicts.append(f"{solver} {result.status}")
                faults += [f"{solver}: {fault}" for fault in referee.faults(result.to_dict())]
    return faults, verdicts


def _has_endless_counts(keys):
    ranges = (block.get("units") for block in keys["subsystems"])
    return any(isinstance(one, dict) and "max" not in one for one in ranges)


@methods.with_effort(precision=0.5)  # for the figures beside the one that is checked
def faults_of_listed(kind, seed):
    """For a kind of problem whose referee lists every design with its loss."""
    keys, term = kind.random_problem(seed)
    referee, faults, verdicts = kind.Referee(keys, term), [], []
    best = min(map(referee.loss, referee.designs()))
    for solver, seconds in (("exact", 60), (OTHERS[seed % len(OTHERS)], 0.3)):
        with patch.object(advice, "conflicts", lambda *_: []):
            if not (result := solved(keys, solver, seed, seconds)):
                continue
        verdicts.append(f"{solver} {result.status}")
        is_proved = result.status in ("optimal", "infeasible")
        if solver == "exact" and not is_proved:
            faults.append(f"exact: {result.status}, with no proof")
        ours = math.inf
        if result.design:
            ours = result.unavailability if "maximize" in keys["objective"] else result.objective
            if differs(ours, right := referee.loss(referee.design_of(result)), 1e-5):
                faults.append(f"{solver}: it reaches {right}, not {ours}")
        if is_proved and (ours == math.inf) != (best == math.inf):
            faults.append(f"{solver}: {result.status}, and the best is {best}")
        elif is_proved and differs(ours, best, 1e-5):
            faults.append(f"{solver}: {ours} is beaten by {best}")
    return faults, verdicts


def faults_of_architecture(seed):
    """Every second network stays one gate, as only a large one would."""
    keys, terms = architecture.random_problem(seed)
    referee, faults, verdicts = architecture.Referee(keys, terms), [], []
    with (
        patch.object(logic, "_MOST_PIVOTS", logic._MOST_PIVOTS * (seed % 2)),
        patch.object(advice, "conflicts", lambda *_: []),
    ):
        for solver, seconds in (("exact", 30), (OTHERS[seed % len(OTHERS)], 0.3)):
            if result := solved(keys, solver, seed, seconds):
                verdicts.append(f"{solver} {result.status}")
                faults += [f"{solver}: {one}" for one in referee.faults(result, solver == "exact")]
    return faults, verdicts


def faults_of_functions(seed):
    """In turn, the exact solver takes the paths that only large or intricate problems would."""
    problem, path = functions.random_problem(seed), seed // 9 % 4
    best, faults, verdicts = functions.optimum(problem), [], []
    with (
        patch.object(partition, "_MOST_COLUMNS", 0 if path == 1 else partition._MOST_COLUMNS),
        patch.object(Placements, "is_static", path != 3),
        patch.object(advice, "conflicts", lambda *_: []),
    ):
        for solver, seconds in (("exact", 30), (OTHERS[seed % len(OTHERS)], 0.15)):
            if result := solved(problem, solver, seed, 1 if solver == "pyomo" else seconds):
                verdicts.append(f"{solver} {result.status}")
                found = functions.faults(problem, result, best, solver == "exact")
                faults += [f"{solver}: {fault}" for fault in found]
    return faults, verdicts


@methods.with_effort(precision=0.2)  # the intervals must hold at any precision
def _has_nested_starts(keys, terms):
    """The brute force joins nested spare gates into one. Under a demand, failed starts tell."""
    gates = (one for term in terms for one in subterms(term) if is_spare_gate(one))
    is_nested = any(is_spare_gate(branch) for gate in gates for branch in gate[1:])
    return is_nested and "demand" in keys and "per_demand" in str(keys)


def is_spare_gate(term):
    return isinstance(term, tuple) and term[0] == "standby"


def faults_of_coupled(seed):
    """A problem too large for the brute force is drawn anew."""
    for attempt in count(seed, 10**9):
        with suppress(TooManyStates):
            keys, terms = coupled.random_problem(attempt)
            if _has_nested_starts(keys, terms):
                continue
            plant = coupled.Plant(keys, terms)
            list(map(plant.judged, plant.designs()))
            break
    faults, verdicts = [], []
    for solver, seconds in (("exact", 60), (OTHERS[seed % len(OTHERS)], 0.1)):
        try:
            result = solved(keys, solver, seed, seconds)
        except NoExactMethod as error:
            if "may never work" not in str(error):  # docs/simulation.md states this limit
                raise
            return faults, ["no mean life"]
        if result:
            verdicts.append(f"{solver} {result.status}")
            faults += [f"{solver}: {fault}" for fault in plant.faults(result, solver == "exact")]
            if result.intervals:  # once is slow enough
                return faults, verdicts
    if other := coupled.rewritten(keys, terms, seed):
        faults += disagreements(keys, other)
        verdicts.append("rewritten")
    return faults, verdicts


def disagreements(keys, other):
    """Between two ways to write one system, each with its fewest units."""
    first, second = (
        rrap.evaluate(one, [fewest(block) for block in one["subsystems"]]) for one in (keys, other)
    )
    for name in ("unreliability", "unavailability", "mttf", "pfd_exact", "shortfall"):
        one, two = getattr(first, name), getattr(second, name)
        is_exact = None not in (one, two) and not (first.intervals or second.intervals)
        if is_exact and not math.isclose(one, two, rel_tol=1e-5, abs_tol=1e-12):
            yield f"written another way, the {name} is {two} and not {one}"


def fewest(block):
    units = block["units"]
    return {"subsystem": block["name"], "units": {"c0": units if units == 1 else units["min"]}}


def differs(ours, theirs, tolerance):
    return ours != theirs and not abs(ours - theirs) <= tolerance * abs(theirs) + 1e-200


class Referee:
    def __init__(self, keys, term):
        self.plant, self.objective = Plant(keys, term), keys["objective"]
        self.figure = self.objective.get("maximize") or next(
            key.removeprefix("un") for key in self.objective if key != "minimize"
        )
        spans = any(option.reliability for menu in self.plant.menus for option in menu)
        self.discrete = not spans and "reallocation" not in keys
        self.target = self.objective.get("unreliability")
        if level := self.objective.get("availability", self.objective.get("reliability")):
            self.target = float(1 - exact(level))
        self.designs = self.plant.designs()
        if self.figure == "mttf" and len(self.designs) > MOST_OVER_TIME:
            typical = self.plant.chance(
                self.designs, "mttf", self.plant.time * np.logspace(-1, 13, 29)
            )
            order = np.argsort(-typical[0] @ np.logspace(-1, 13, 29))[: MOST_OVER_TIME - 5]
            self.designs = [self.designs[n] for n in order] + random.Random(0).sample(
                self.designs, 5
            )
        if "minimize" in self.objective and self.designs:
            meets = self.q(self.designs) <= self.target * (1 - 1e-10)
            self.designs = [design for design, met in zip(self.designs, meets) if met]

    def q(self, designs, t=None):
        return self.plant.chance(designs, self.figure, t)[1][:, 0]

    def design_of(self, result):
        options, names = [], [block["name"] for block in self.plant.blocks]
        for block, row in zip(self.plant.blocks, result["design"]):
            scheme = [one["type"] for one in block["scheme"]].index(row["scheme"])
            kinds = [part["name"] for part in block["components"]]
            parts = [
                kinds.index(name) for name, number in row["units"].items() for _ in range(number)
            ]
            options.append(Option(scheme, tuple(parts), row.get("component_reliability")))
        moves = [
            (names.index(t["from"]), names.index(t["to"]), t["share"]) for t in result["transfers"]
        ]
        return options, moves

    def faults(self, result):
        status, must_prove = result["status"], result["solver"] == "exact" and self.discrete
        if status == "infeasible" and self.designs:
            yield f"infeasible, but {self.designs[0]} fits"
        elif must_prove and status not in ("optimal", "infeasible"):
            yield f"{status}, with no proof"
        elif status == "unknown" and result["solver"] == "exact" and self.designs:
            yield f"unknown, but {self.designs[0]} fits"
        if result["design"]:
            yield from self.wrong_figures(result, self.design_of(result))
            if result["gap"] is not None and self.designs and self.is_beaten(result):
                yield f"the bound {result['bound']} is beaten"

    def wrong_figures(self, result, design):
        if not self.plant.fits(design, slack=1e-12):
            yield "the design breaks a limit"
        for name, used in self.plant.uses(design[0]).items():
            if differs(result["uses"][name], float(used), 1e-12):
                yield f"{name} is {result['uses'][name]}, not {float(used)}"
        if self.figure == "mttf":
            if differs(hours(result["mttf"]), mttf := self.plant.mttf([design])[0], 1e-7):
                yield f"the MTTF is {result['mttf']}, not {mttf}"
        elif self.figure == "life":
            if 1e-100 < (life := hours(result["life"])) < math.inf:
                early, late = (self.q([design], life * by)[0] for by in (1 - 1e-7, 1 + 1e-7))
                if not early <= self.target * (1 + 1e-11) or late < self.target * (1 - 1e-11):
                    yield f"Q is {early} at the life {life}"
        else:
            ours, q = result[f"un{self.figure}"], self.q([design])[0]
            if differs(ours, q, 1e-8):
                yield f"Q is {ours}, not {q}"
            if "minimize" in self.objective and q > self.target * (1 + 1e-8):
                yield f"Q is {q}, past the target"

    def is_beaten(self, result):
        closer = (1 - result["gap"]) * (1 - 2e-7)
        if "minimize" in self.objective:
            least = min(self.plant.uses(options)["cost"] for options, _ in self.designs)
            return least < result["objective"] * closer
        if self.figure in ("reliability", "availability"):
            return self.q(self.designs).min() < result[f"un{self.figure}"] * closer - 1e-200
        bound = hours(result["objective"]) / closer if closer else math.inf
        if self.figure == "mttf":
            return self.plant.mttf(self.designs).max() > bound
        return bound < 1e100 and self.q(self.designs, max(bound, 1e-100)).min() < self.target * (
            1 - 1e-11
        )


def hours(value):
    return math.inf if value is None else value
