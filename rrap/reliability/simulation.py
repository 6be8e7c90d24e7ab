"""Monte Carlo simulation of a design, straight from its gates and stages."""

import math
import time
from collections.abc import Callable
from functools import reduce
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rrap.base.algebra import Floats
from rrap.base.record import Record
from rrap.base.recursion import Recursive, recurse
from rrap.model.logic import Gate
from rrap.model.result import Simulation
from rrap.reliability.caveats import of_statement
from rrap.reliability.course import without_copies
from rrap.reliability.sampling import Sampler, kth_longest
from rrap.reliability.system import Installation

_CHUNK_ELEMENTS = 2**23
_LARGEST_CHUNK = 2**14  # keeps the arrays of one chunk in the processor's cache
_SETTLING_HOURS = 1_000.0
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class _Request(Record):
    runs: Annotated[int, Field(ge=1, le=10**12)]
    seed: Seed
    confidence: Annotated[float, Field(gt=0, lt=1)]


def simulate(installed: Installation, runs: int, seed: int, confidence: float = 0.95) -> Simulation:
    started = time.perf_counter()
    request = _Request(runs=runs, seed=seed, confidence=confidence)
    runs, problem = request.runs, installed.problem
    mission = problem.mission if installed.has_mission else _SETTLING_HOURS
    sampler = Sampler(np.random.default_rng(request.seed), mission)
    used = problem.logic.below(problem.logic.top)
    coherent = not any(problem.logic.gates[node].op in ("not", "xor") for node in used)
    largest = max(group.size for group in installed.groups)
    coherent &= all(units.life.is_monotone for group in installed.groups for units in group.units)
    chunk = max(16, min(_LARGEST_CHUNK, _CHUNK_ELEMENTS // (len(used) + largest)))
    mended = installed.system.mends_across and installed.has_mission
    sampler.lost_track, chunk = mended, min(chunk, 2_000) if mended else chunk
    survivors = available = 0
    total = squares = 0.0
    for done in range(0, runs, chunk):
        if mended:
            lives, *state = _with_repairs(installed, sampler, min(chunk, runs - done))
        else:
            lives, *state = _system_lives(installed, sampler, min(chunk, runs - done), coherent)
        survivors += int(np.count_nonzero(lives > mission))
        available += int(np.count_nonzero(state))
        with np.errstate(over="ignore"):
            total, squares = total + lives.sum(), squares + np.square(lives).sum()
    estimates: dict[str, Any] = {}
    notes = of_statement(problem)
    if not installed.has_mission:
        notes.append(
            "Parts with only an availability are simulated with repairs of a day. "
            "The availability does not depend on that; the reliability does."
        )
    if survivors == runs:
        notes.append("No run failed: only the interval's lower end says something.")
    coherent &= not problem.phases
    if mended:
        notes.append(
            "With repair across blocks the runs end with the mission, so there is no MTTF."
        )
    elif installed.timed and coherent and sampler.lost_track:
        notes.append("Failures are too rare against repairs to simulate the MTTF.")
    elif installed.timed and coherent:
        estimates |= _mean(float(total), float(squares), runs, confidence)
    if installed.repairable:
        estimates["point_availability"] = available / runs
        estimates["availability_interval"] = clopper_pearson(available, runs, confidence)
    return Simulation(
        name=problem.name,
        runs=runs,
        seed=request.seed,
        confidence=confidence,
        failures=runs - survivors,
        reliability=survivors / runs,
        unreliability=(runs - survivors) / runs,
        interval=clopper_pearson(survivors, runs, confidence),
        seconds=time.perf_counter() - started,
        notes=tuple(notes),
        **estimates,
    )


def clopper_pearson(successes: int, runs: int, confidence: float) -> tuple[float, float]:
    """An interval that holds its confidence at any count, zero included."""
    from scipy.special import betaincinv

    tail, failures = (1 - confidence) / 2, runs - successes
    low = betaincinv(successes, failures + 1, tail) if successes else 0.0
    high = betaincinv(successes + 1, failures, 1 - tail) if failures else 1.0
    return float(low), float(high)


def _mean(total: float, squares: float, runs: int, confidence: float) -> dict[str, Any]:
    from scipy.special import stdtrit

    mean = total / runs
    if math.isinf(mean) or runs == 1:
        return {"mttf": mean, "mttf_interval": (mean if runs > 1 else 0.0, math.inf)}
    error = math.sqrt(max(squares / runs - mean * mean, 0.0) / (runs - 1))
    reach = float(stdtrit(runs - 1, (1 + confidence) / 2)) * error
    return {"mttf": mean, "mttf_interval": (max(mean - reach, 0.0), mean + reach)}


def _system_lives(installed: Installation, sampler: Sampler, runs: int, coherent: bool) -> Floats:
    """A row of failure times and, with repair, a row that is infinite where it is up at the end.

    Writing "up" as an endless life lets minima and maxima serve as the gates of both rows.
    """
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


def _with_repairs(installed: Installation, sampler: Sampler, runs: int) -> Floats:
    """As `_system_lives`, from the state of the gates after every change of a block."""
    logic, originals = without_copies(
        installed.system.shocks.logic, installed.system.shocks.logic.top
    )
    events = [(np.arange(runs), np.full(runs, -1.0), np.zeros(runs, int), np.full(runs, -1))]
    for leaf, index in enumerate(originals):
        for stage in (s for s in installed.groups[index].stages for _ in range(s.copies)):
            sampler.changes = changes = []
            failure, up = sampler.history(stage, runs)
            if up is None:
                failed = np.flatnonzero(failure <= sampler.mission)
                changes.append((failed, failure[failed], np.ones(len(failed), int)))
            events += [(*one, np.full(len(one[0]), leaf)) for one in changes]
    columns = list(map(np.concatenate, zip(*events)))
    run, moment, change, leaves = (column[np.lexsort(columns[1::-1])] for column in columns)
    firsts, states = np.flatnonzero(leaves < 0), dict[int, Floats]()
    for node in reversed(logic.below(logic.top)):
        gate = logic.gates[node]
        if gate.op == "subsystem":
            down = np.cumsum(change * (leaves == gate.number))
            states[node] = (down == down[firsts][run]).astype(np.float32)
        else:
            states[node] = _GATES[gate.op](gate, [states[child] for child in gate.inputs])
    up = states[logic.top] > 0
    lives = np.minimum.reduceat(np.where(up, np.inf, np.maximum(moment, 0.0)), firsts)
    return np.array([lives, _endless(up[np.append(firsts[1:], len(up)) - 1])])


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
