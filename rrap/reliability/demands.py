"""Random demands on a safety function, which find the units as failures and tests left them."""

import numpy as np

from rrap.base.algebra import Bools, Floats
from rrap.base.chance import Chance
from rrap.hardware import voted_tests
from rrap.hardware.group import Group
from rrap.hardware.proof_tests import TestedUnit
from rrap.reliability.course import without_copies
from rrap.reliability.modules import decompose
from rrap.reliability.system import Installation

_SETTLING_TESTS = 3


def _is_up(unit: TestedUnit, moments: Floats, rng: np.random.Generator) -> Bools:
    """From new, some tests before each moment."""
    up, active = np.ones(len(moments), dtype=bool), np.arange(len(moments))
    now, rate = moments - _SETTLING_TESTS * unit.interval, unit.hidden_rate + unit.detected_rate
    while len(active) and rate:
        fails = now + rng.exponential(1 / rate, len(active))
        tested = unit.first + np.ceil((fails - unit.first) / unit.interval) * unit.interval
        now = np.where(rng.random(len(active)) * rate < unit.hidden_rate, tested, fails)
        now += rng.exponential(1 / unit.repair_rate, len(active)) if unit.repair_rate else 0.0
        up[active] = ~((fails <= moments[active]) & (moments[active] < now))
        going = now <= moments[active]
        active, now = active[going], now[going]
    return up


def _answers(group: Group, moments: Floats, rng: np.random.Generator) -> Bools:
    if group.scheme.test_interval is None:
        return rng.random(len(moments)) >= voted_tests.over_time(group, moments)[0].q
    voting, shared = voted_tests.channels(group)
    starts = (units.at_start for units in group.units for _ in range(units.number))
    working = sum(
        _is_up(unit, moments, rng) & (rng.standard_exponential(len(moments)) >= at_start)
        for unit, at_start in zip(voting, starts)
    )
    rest = [_is_up(unit, moments, rng) for unit in shared]
    return np.all(rest, axis=0) & (working >= voted_tests.required_of(group))


def unanswered(installed: Installation, runs: int, rng: np.random.Generator) -> int:
    logic, originals = without_copies(installed.problem.logic, installed.problem.logic.top)
    moments = rng.uniform(0, voted_tests.test_times(installed.groups)[-1], runs)
    up = np.array([_answers(installed.groups[index], moments, rng) for index in originals], float)
    return int((decompose(logic, len(originals)).chance(Chance(up, 1 - up)).q > 0.5).sum())
