"""A group under proof tests: IEC 61508-6's simplified formulas, and its state over time."""

import math

import numpy as np

from rrap.base import ceilings
from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance, at_least, series, tally
from rrap.hardware.component import Units
from rrap.hardware.expressions import corners
from rrap.hardware.group import Group
from rrap.hardware.lifetimes import UNIT_RATE
from rrap.hardware.proof_tests import TestedUnit

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def required_of(group: Group) -> int:
    return group.scheme.threshold(group.size) or 1


def _betas(group: Group) -> tuple[float, float]:
    """Of undetected and of detected failures."""
    beta = getattr(group.scheme, "common_cause", 0.0) * (group.size > 1)
    detected = getattr(group.scheme, "common_cause_detected", None)
    return beta, beta / 2 if detected is None else detected * (group.size > 1)


def _repair_time(units: Units) -> float:
    return 1 / units.repair_rate if units.repair_rate else 0.0


def _fittings(group: Group) -> list[Units]:
    return [part.units(group.mission) for part, _ in group.scheme.fittings()]


def is_standard(group: Group) -> bool:
    """Whether the standard has a formula for it."""
    alike = len(group.units) == 1 and not group.units[0].may_not_start
    staggered = group.scheme.staggered and group.size > 1
    return alike and group.scheme.test_interval is not None and not staggered


def _simplified(
    units: Units, required: int, interval: float, beta: float, beta_detected: float
) -> tuple[Value, Value]:
    size, coverage, repair = units.number, units.traits.coverage, _repair_time(units)
    hidden, detected = (1 - coverage) * units.stress, coverage * units.stress
    fatal = size - required + 1
    down_times = [(1 - coverage) * interval / (i + 1) + repair for i in range(1, fatal + 1)]
    if fatal == 1:
        return size * units.stress * down_times[0], size * hidden
    alone = (1 - beta) * hidden + (1 - beta_detected) * detected
    # N! / (K - 1)! and the power are spread over the factors, which keeps each of them moderate.
    factors = [(size - i) * alone * time for i, time in enumerate(down_times)]
    shared = beta_detected * detected * repair + beta * hidden * (interval / 2 + repair)
    pfh = math.prod(factors[:-1]) * required * (1 - beta) * hidden + beta * hidden
    return math.prod(factors) + shared, pfh


def figures_of(group: Group) -> tuple[Value, Value]:
    """PFD and PFH: by the standard's formulas where it has them, and else exact."""
    if is_standard(group):
        interval = group.scheme.test_interval or 0.0
        each = [_simplified(group.units[0], required_of(group), interval, *_betas(group))]
        each += [_simplified(units, 1, interval, 0.0, 0.0) for units in _fittings(group)]
        return sum(one[0] for one in each), sum(one[1] for one in each)
    shape = np.broadcast_shapes(*(np.shape(x) for u in group.units for x in (u.stress, u.at_start)))
    times, weights = moments([group])
    found = np.empty((2, *shape))
    for place in np.ndindex(shape):

        def at(value: Value, place: tuple[int, ...] = place) -> float:
            return float(np.broadcast_to(value, shape)[place])

        units = tuple(u._replace(stress=at(u.stress), at_start=at(u.at_start)) for u in group.units)
        chance, frequency = over_time(group.having(units), times)
        found[:, *place] = weights @ chance.q, weights @ frequency
    return found[0], found[1]


def channels(group: Group) -> tuple[list[TestedUnit], list[TestedUnit]]:
    """The units that vote, and what stands in series with them: the common cause and a voter."""
    interval, (beta, beta_detected) = group.scheme.test_interval or math.inf, _betas(group)
    step = interval / group.size if group.scheme.staggered else interval

    def tested(
        units: Units, hidden: float, detected: float, interval: float, first: float = 0.0
    ) -> TestedUnit:
        rates = hidden * (1 - units.traits.coverage), detected * units.traits.coverage
        return TestedUnit(
            rates[0] * units.stress,
            interval,
            units.repair_rate or None,
            rates[1] * units.stress,
            first,
        )

    in_order = [units for units in group.units for _ in range(units.number)]
    voting = [
        tested(u, 1 - beta, 1 - beta_detected, interval, n * step % interval)
        for n, u in enumerate(in_order)
    ]
    # Any unit's test reveals a common cause.
    shares = [(units, units.number / group.size) for units in group.units if beta or beta_detected]
    shared = [tested(units, beta * share, beta_detected * share, step) for units, share in shares]
    return voting, shared + [tested(units, 1.0, 1.0, interval) for units in _fittings(group)]


def over_time(group: Group, times: Floats) -> tuple[Chance, Floats]:
    """Up and down at each time, and the frequency of dangerous undetected failures."""
    if group.scheme.test_interval is None:
        timed = any(units.life is not UNIT_RATE for units in group.units)
        chance = group.chance(times) if timed else group.availability()
        return Chance(*(side + 0 * times for side in chance)), 0 * times
    voting, shared = channels(group)
    states = {one: one.settled((times - one.first) % one.interval) for one in (*voting, *shared)}
    starts = [Chance.of_hazard(u.at_start) for u in group.units for _ in range(u.number)]
    each = [start.both(states[one]) for start, one in zip(starts, voting)]
    required, rest = (
        required_of(group),
        series([Chance(1.0, 0.0), *map(states.__getitem__, shared)]),
    )
    vote = at_least(required, each)
    frequency = vote.r * sum(one.hidden_rate for one in shared)
    for place, one in enumerate(voting):
        others = [chance.flipped() for chance in each[:place] + each[place + 1 :]]
        critical = tally(others, len(each))[len(each) - required]
        frequency = frequency + one.hidden_rate * each[place].r * critical
    return rest.both(vote), frequency * rest.r


def test_times(groups: list[Group]) -> Floats:
    """The tests within one common period, or within the mission if an event follows the clock."""
    tested = [group for group in groups if group.scheme.test_interval]
    steps = {
        (g.scheme.test_interval or 0.0) / (g.size if g.scheme.staggered else 1) for g in tested
    }
    curves = [u.life for group in groups for u in group.units if u.life is not UNIT_RATE]
    intervals = np.array([group.scheme.test_interval for group in tested] or [groups[0].mission])
    multiples = intervals.max() * np.arange(1, 101)
    misfit = np.abs((multiples[:, None] / intervals + 0.5) % 1 - 0.5).max(axis=1)
    end = groups[0].mission if curves else multiples[np.argmin(np.maximum(misfit, 1e-9))]
    ceilings.TESTS.check(sum(end / step for step in steps))
    times = [np.arange(0.0, end, step) for step in steps]
    times += [corners(getattr(curve, "expression", 0.0), end) for curve in curves]
    return np.unique(np.concatenate([[0.0, end], *times]).round(7))


def moments(groups: list[Group]) -> tuple[Floats, Floats]:
    """Times and weights for an average. They crowd after each test, while repairs end."""
    tests = test_times(groups)
    parts = np.array([0.0, 1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.25, 0.6])
    edges = np.append((tests[:-1, None] + np.diff(tests)[:, None] * parts).ravel(), tests[-1])
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel() / tests[
        -1
    ]


def spurious_rate(group: Group) -> float:
    """Trips an hour: enough units fail safe at once, each within the others' repair."""
    required, beta = required_of(group), _betas(group)[0]
    in_order = [units for units in group.units for _ in range(units.number)]
    tripped = [1.0] + [0.0] * required  # the sums of products of so many units' chances
    rates = [0.0] * (required + 1)
    for units in in_order:
        rate = (1 - beta) * units.traits.safe_rate
        for count in range(required, 0, -1):
            rates[count] += rate * (tripped[count - 1] + _repair_time(units) * rates[count - 1])
            tripped[count] += rate * _repair_time(units) * tripped[count - 1]
    shared = beta * sum(units.traits.safe_rate for units in in_order) / group.size
    return rates[required] + shared + sum(units.traits.safe_rate for units in _fittings(group))
