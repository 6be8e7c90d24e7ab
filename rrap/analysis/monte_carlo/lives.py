"""Without repair a run is one life for each unit, and whole arrays are drawn at once."""

from collections import Counter
from collections.abc import Callable
from functools import reduce

import numpy as np

from rrap.analysis.system import EvaluatedDesign
from rrap.base.algebra import Floats, Value
from rrap.base.gates import PRIORITY, Gate
from rrap.base.recursion import Recursive, recurse
from rrap.behaviour.dynamics.simulation.runner import Simulator
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.lifetimes import Erlang
from rrap.behaviour.stages import cold_standby
from rrap.behaviour.stages.stage import KofNStage, Stage
from rrap.model.logic import Logic

_MOST_IN_TURN = 40  # running units beside spares. More are quicker as events


def is_direct(stage: Stage) -> bool:
    """Whether its life follows from its units' lives by sums, minima and maxima."""
    if not isinstance(stage, KofNStage) or stage.is_repaired or stage.scrub_interval:
        return False
    in_turn = stage.required <= _MOST_IN_TURN and not stage.may_not_start
    return (stage.all_age or in_turn) and not stage.needs_process


def is_coherent(installed: EvaluatedDesign) -> bool:
    """Whether the system, once down, is down for good unless it is repaired."""
    logic = installed.model.logic
    is_negated = any(logic.gates[node].op in ("not", "xor") for node in logic.below(logic.top))
    return not is_negated and all(units.life.is_monotone for units in installed.kinds)


def _has_own_branches(logic: Logic) -> bool:
    """Whether no branch shares anything with another, or with the rest."""
    used = logic.below(logic.top)
    everywhere = logic.references(used)
    gates = (logic.gates[node] for node in used if logic.gates[node].op == "standby")
    return all(
        everywhere[node] == uses
        for gate in gates
        for branch in gate.inputs
        for node, uses in (logic.references(logic.below(branch)) + Counter([branch])).items()
    )


def applies(installed: EvaluatedDesign) -> bool:
    """Whether a design's life follows from one drawn life for each unit, without events."""
    model, groups = installed.model, installed.groups
    if model.load_curve or not all(is_direct(s) for group in groups for s in group.stages):
        return False
    logic = model.logic
    if (
        model.pool_couplings
        or logic.watched
        or logic.inside(*PRIORITY)
        or not _has_own_branches(logic)
    ):
        return False
    branches = [groups[index] for index in installed.system.causes.logic.inside("standby")]
    if any(units.traits.dormancy for group in branches for units in group.units):
        return False
    is_struck = any(one.is_shock for group in branches for one in (group, *group.stages))  # type: ignore[union-attr]
    return not is_struck and len({group.profile for group in branches}) <= 1


class Lives:
    """Some runs of a design. Its stresses may be arrays with an entry for each run."""

    def __init__(self, installed: EvaluatedDesign, rng: np.random.Generator, runs: int) -> None:
        self._installed, self._rng, self._runs = installed, rng, runs
        self._mission, self._is_coherent = installed.system.mission, is_coherent(installed)

    def of_system(self) -> Floats:
        """Its lives. With phases or negations, they are infinite if it lasts, and else 0."""
        logic, known = self._installed.system.causes.logic, dict[int, Floats]()
        if not (ends := self._installed.model.ends):
            return recurse(self._of_node(logic.top, known))
        lives = (recurse(self._of_node(top, known)) for top in logic.tops)
        return _endless(np.all([life > end for life, end in zip(lives, ends)], axis=0))

    def _of_node(
        self, node: int, known: dict[int, Floats], in_string: bool = False
    ) -> Recursive[Floats]:
        logic, groups = self._installed.system.causes.logic, self._installed.groups
        if node in known:
            return known[node]
        if (gate := logic.gates[node]).op == "subsystem":
            known[node] = self._of_group(groups[gate.number])
        elif gate.op == "constant":
            known[node] = _endless(np.full(self._runs, gate.number))
        else:
            copied, within = gate.op == "copies", in_string or gate.op == "standby"
            inputs = []
            for child in gate.inputs * (gate.number if copied else 1):
                inputs.append((yield self._of_node(child, {} if copied else known, within)))
            known[node] = _GATES[gate.op](gate, inputs)
        # Lives are drawn as ages, and those of branches add up as such.
        if self._installed.model.phases and gate.op in ("subsystem", "standby") and not in_string:
            profile = groups[logic.members(node)[0]].profile
            known[node] = profile.time(known[node]) if profile else known[node]
        return known[node]

    def _of_group(self, group: Group) -> Floats:
        each = (self._of_stage(group, stage) for stage in group.stages for _ in range(stage.copies))
        lives = reduce(np.minimum, each)
        return lives if self._is_coherent else _endless(lives > self._mission)

    def _of_stage(self, group: Group, stage: Stage) -> Floats:
        if not is_direct(stage):  # only beside negations, where the end of the mission decides
            simulator = Simulator(group.process_of(stage))
            plan = simulator.plan([0.0, self._mission], until_failure=True, splits=False)
            seeds = self._rng.integers(2**64, size=self._runs, dtype=np.uint64)
            return simulator.run(plan, seeds)[1].runs.first_failure
        assert isinstance(stage, KofNStage)
        lives = [self._of_unit(units) for units in stage.units for _ in range(units.number)]
        return kth_longest(lives, stage.required) if stage.all_age else self._in_turn(stage, lives)

    def _of_unit(self, units: Units) -> Floats:
        """0 for a unit that does not start."""
        rng, runs = self._rng, self._runs
        if not np.any(units.stress):
            lives = np.full(runs, np.inf)
        elif not units.life.is_monotone:  # only its state at the end is known
            lives = _endless(rng.standard_exponential(runs) >= units.wear(self._mission))
        elif isinstance(units.life, Erlang) and np.all(units.stress == 1):
            lives = rng.standard_gamma(units.life.shape, runs) / units.life.rate
        else:
            lives = rng.standard_exponential(runs)
            lives *= 1 / units.stress
            lives = units.life.age_at(lives)
        if units.may_not_start:
            lives[rng.standard_exponential(runs) < units.at_start] = 0.0
        return lives

    def _in_turn(self, kofn_stage: KofNStage, lives: list[Floats]) -> Floats:
        """Each spare takes the place of the running unit that fails first."""
        rng, runs, started = self._rng, self._runs, kofn_stage.required + kofn_stage.extra
        ends = reduce(_inserted, lives[:started], list[Floats]())[
            -kofn_stage.required :
        ]  # the soonest first
        success, rate = cold_standby.switch_terms(kofn_stage)
        switch_dies = rng.standard_exponential(runs) / rate if rate else np.inf
        if kofn_stage.switch and kofn_stage.switch.per_mission is not None:
            switch_dies = _endless(rng.random(runs) < kofn_stage.switch.per_mission)
        stuck = np.zeros(runs, dtype=bool)
        for life in lives[started:]:
            now = ends[0]
            with np.errstate(invalid="ignore"):  # where nothing ever fails
                if kofn_stage.dormancy:
                    left = np.fmax(life - kofn_stage.dormancy * now, 0.0)
                else:
                    left = life
            if kofn_stage.switch:
                switches = (now < switch_dies) & (success == 1 or rng.random(runs) < success)
                stuck |= (left > 0) & (now > 0) & ~switches
                left = np.where(stuck, 0.0, left)
            ends = _inserted(ends[1:], now + left)
        return ends[0]


def _inserted(ascending: list[Floats], new: Floats) -> list[Floats]:
    merged = []
    for known in ascending:
        merged.append(np.minimum(known, new))
        new = np.maximum(known, new)
    return [*merged, new]


def kth_longest(lives: list[Floats], k: int) -> Floats:
    """For each run, the time until fewer than k of the lives remain."""
    fatal = len(lives) - k + 1
    if min(k, fatal) > 8:
        return np.partition(lives, fatal - 1, axis=0)[fatal - 1]
    better, worse = (np.maximum, np.minimum) if k <= fatal else (np.minimum, np.maximum)
    rank = min(k, fatal)
    best: list[Floats] = []
    for life in lives:
        for place, known in enumerate(best):
            best[place] = better(known, life)
            if place + 1 < rank:
                life = worse(known, life)
        if len(best) < rank:
            best.append(life)
    return best[-1]


def _endless(up: Value) -> Floats:
    return np.where(up, np.inf, 0.0)


def _of_diagram(gate: Gate, lives: list[Floats]) -> Floats:
    """By bisection for the first failure among its inputs after which the diagram is down."""
    assert gate.pivots is not None
    ordered, runs = np.sort(lives, axis=0), np.arange(len(lives[0]))
    low, high = np.zeros(len(runs), dtype=np.int64), np.full(len(runs), len(lives) - 1)
    while (low < high).any():
        middle, node = (low + high) // 2, np.full(len(runs), gate.pivots.root)
        time = ordered[middle, runs]
        for place, start, stop in reversed(gate.pivots.levels):
            onward = np.where(lives[place] > time, gate.pivots.works[node], gate.pivots.fails[node])
            node = np.where((start <= node) & (node < stop), onward, node)
        low, high = np.where(node, np.minimum(middle + 1, high), low), np.where(node, high, middle)
    return np.asarray(ordered[low, runs])


_GATES: dict[str, Callable[[Gate, list[Floats]], Floats]] = {
    "series": lambda gate, lives: reduce(np.minimum, lives),
    "parallel": lambda gate, lives: reduce(np.maximum, lives),
    "copies": lambda gate, lives: kth_longest(lives, gate.required),
    "diagram": _of_diagram,
    "standby": lambda gate, lives: reduce(np.add, lives),
    "kofn": lambda gate, lives: kth_longest(lives, gate.number),
    "pivot": lambda gate, lives: np.maximum(np.minimum(lives[0], lives[1]), lives[2]),
    "not": lambda gate, lives: _endless(lives[0] == 0),
    "xor": lambda gate, lives: _endless(lives[0] != lives[1]),
}
