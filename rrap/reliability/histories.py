"""Random histories of a whole system, straight from its gates and stages.

Each gives a row of failure times and, with repair, one that is infinite where it ends up working.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.errors import InputError
from rrap.base.recursion import Recursive, recurse
from rrap.hardware.stages import Stage
from rrap.hardware.supply import has_capacity, in_states
from rrap.model.logic import Gate
from rrap.reliability.course import without_copies
from rrap.reliability.sampling import Changes, Sampler, kth_longest
from rrap.reliability.system import Installation


def by_lives(installed: Installation, sampler: Sampler, runs: int, coherent: bool) -> Floats:
    """Writing "up" as an endless life lets minima and maxima be the gates of both rows."""
    logic, mission = installed.system.shocks.logic, sampler.mission
    rows = 2 if installed.repairable else 1

    def subsystem(index: int) -> Floats:
        stages = installed.groups[index].stages
        each = []
        for failure, up in (sampler.history(s, runs) for s in stages for _ in range(s.copies)):
            if sampler.lost_track:
                failure = np.where(np.isnan(failure), np.inf, failure)
            if not coherent:
                failure = _endless(failure > mission)
            if rows == 1:
                each.append(failure[None])
            else:
                each.append(np.array([failure, _endless(failure > mission if up is None else up)]))
        return reduce(np.minimum, each)

    def sample(node: int, known: dict[int, Floats], in_string: bool = False) -> Recursive[Floats]:
        gate = logic.gates[node]
        if node in known:
            return known[node]
        if gate.op == "subsystem":
            known[node] = subsystem(gate.number)
        elif gate.op == "constant":
            known[node] = _endless(np.full((rows, runs), gate.number))
        else:
            copied, within = gate.op == "copies", in_string or gate.op == "standby"
            inputs = []
            for child in gate.inputs * (gate.number if copied else 1):
                inputs.append((yield sample(child, {} if copied else known, within)))
            known[node] = _GATES[gate.op](gate, inputs)
        # Lives are drawn as ages, and those of strings add up as such.
        if installed.problem.phases and gate.op in ("subsystem", "standby") and not in_string:
            profile = installed.groups[logic.members(node)[0]].profile
            known[node] = profile.time(known[node]) if profile else known[node]
        return known[node]

    if not (ends := installed.problem.ends):
        return recurse(sample(logic.top, {}))
    known: dict[int, Floats] = {}
    lives = (recurse(sample(top, known)) for top in logic.tops)
    return _endless(np.all([life > end for life, end in zip(lives, ends)], axis=0))


class _Events:
    """The changes of many counters in many runs, in the order of run and time."""

    def __init__(self, counters: list[Changes], runs: int) -> None:
        events = [(np.arange(runs), np.full(runs, -1.0), np.zeros(runs, int), np.full(runs, -1))]
        for number, changes in enumerate(counters):
            events += [(*one, np.full(len(one[0]), number)) for one in changes]
        columns = list(map(np.concatenate, zip(*events)))
        order = np.lexsort(columns[1::-1])
        self.run, self._moment, self._change, self._counter = (one[order] for one in columns)
        self._firsts = np.flatnonzero(self._counter < 0)

    def count(self, counter: int) -> Ints:
        total = np.cumsum(self._change * (self._counter == counter))
        return total - total[self._firsts][self.run]

    def rows(self, up: Any) -> Floats:
        lives = np.minimum.reduceat(np.where(up, np.inf, np.maximum(self._moment, 0)), self._firsts)
        return np.array([lives, _endless(up[np.append(self._firsts[1:], len(up)) - 1])])


def _outages(stages: list[Stage], sampler: Sampler, runs: int) -> Changes:
    repeated = (stage for stage in stages for _ in range(stage.copies))
    return [change for stage in repeated for change in sampler.outages(stage, runs)]


def by_events(installed: Installation, sampler: Sampler, runs: int) -> Floats:
    """With repair across blocks: the state of the gates after every change of a block."""
    stated = installed.system.shocks.logic
    logic, originals = without_copies(stated, stated.top)
    events = _Events([_outages(installed.groups[i].stages, sampler, runs) for i in originals], runs)
    states: dict[int, Floats] = {}
    for node in reversed(logic.below(logic.top)):
        gate = logic.gates[node]
        if gate.inputs:
            states[node] = _GATES[gate.op](gate, [states[child] for child in gate.inputs])
        else:
            states[node] = (events.count(gate.number) == 0).astype(np.float32)
    return events.rows(states[logic.top] > 0)


def by_supply(installed: Installation, sampler: Sampler, runs: int) -> Floats:
    """With a demand: the flow after every change of a unit. Each run draws one level."""
    service, counters = installed.system.service, list[Changes]()
    if max(installed.system.copies) > 1:
        raise InputError("a demand cannot be simulated with copies(...). Name each copy")
    assert service.flow is not None
    banks = [group.main_bank if has_capacity(group) else None for group in installed.groups]
    for group, bank in zip(installed.groups, banks):
        counters.append(_outages([one for one in group.stages if one is not bank], sampler, runs))
        counters += sampler.failed_units(bank, runs) if bank else []
    events, numbers, amounts = _Events(counters, runs), iter(range(len(counters))), []
    for bank in banks:
        is_up = events.count(next(numbers)) == 0
        failed = (
            np.column_stack([events.count(next(numbers)) for _ in bank.units]) if bank else None
        )
        amounts.append(
            is_up * (in_states(bank, failed, service.scale) if bank else service.scale.most)
        )
    needed = sampler.rng.choice(service.needed, runs, p=service.shares)
    return events.rows(service.flow.at(amounts) >= needed[events.run])


def _endless(up: Any) -> Floats:
    return np.where(up, np.inf, 0.0)


_GATES: dict[str, Callable[[Gate, list[Floats]], Floats]] = {
    "series": lambda gate, lives: reduce(np.minimum, lives),
    "parallel": lambda gate, lives: reduce(np.maximum, lives),
    "copies": lambda gate, lives: reduce(np.maximum, lives),
    "standby": lambda gate, lives: reduce(np.add, lives),
    "kofn": lambda gate, lives: kth_longest(lives, gate.number),
    "pivot": lambda gate, lives: np.maximum(np.minimum(lives[0], lives[1]), lives[2]),
    "not": lambda gate, lives: _endless(lives[0] == 0),
    "xor": lambda gate, lives: _endless(lives[0] != lives[1]),
}
