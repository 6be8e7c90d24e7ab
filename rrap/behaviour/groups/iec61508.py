"""A group under proof tests: IEC 61508-6's simplified formulas, and its state over time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance, at_least, series, tally
from rrap.behaviour.dynamics.chains.piecewise import action_times, common_period, time_average
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.dynamics.unit_set import HiddenMode, Schedule
from rrap.behaviour.dynamics.units import batch_of
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Units
from rrap.behaviour.parts.open_psa_expressions import corners
from rrap.behaviour.parts.tested_unit import TestedUnit
from rrap.behaviour.stages.stage import KofNStage, Stage


def required_of(group: Group) -> int:
    """How many of a group's channels must work: the K of KooN."""
    return group.scheme.required_of(group.size)


def has_independent_channels(group: Group) -> bool:
    """Whether each unit fails, is tested and is repaired whatever the others do."""
    if group.scheme.test_interval is None:
        return True
    if not all(u.is_memoryless for u in (*group.units, *_auxiliaries(group))):
        return False
    kofn_stage = group.main_kofn_stage
    if kofn_stage.needs_process:
        return False
    return group.size == 1 or (
        kofn_stage.all_run
        and (kofn_stage.crews or group.size) >= group.size
        and not kofn_stage.scrub_interval
    )


def betas_of(group: Group) -> tuple[float, float]:
    """Of undetected and of detected failures."""
    beta = getattr(group.scheme, "common_cause", 0.0) * (group.size > 1)
    detected = getattr(group.scheme, "common_cause_detected", None)
    return beta, beta / 2 if detected is None else detected * (group.size > 1)


def _repair_time(units: Units) -> float:
    return 1 / units.repair_rate if units.repair_rate else 0.0


def _auxiliaries(group: Group) -> list[Units]:
    return [part.units(group.mission) for part, _ in group.scheme.auxiliaries()]


def test_shares(group: Group, units: Units, is_voter: bool = False) -> list[tuple[float, float]]:
    """Pairs of an interval, and the share of some units' undetected failures that it reveals.

    The proof test's comes first. Then come a partial test's, and what waits for the renewal.
    """
    scheme, covered = group.scheme, units.traits.test_coverage
    partial = scheme.partial_test.coverage if scheme.partial_test and not is_voter else 0.0
    others = (scheme.partial_interval or 0.0, partial), (renewal_of(group), 1 - covered)
    return [
        (scheme.test_interval or math.inf, max(covered - partial, 0.0)),
        *(o for o in others if o[1]),
    ]


def renewal_of(group: Group) -> float:
    """The hours after which a group is as new."""
    return group.scheme.renewal_interval or group.mission


def mean_interval(group: Group, units: Units, is_voter: bool = False) -> float:
    """What stands for the test interval in the simplified formulas."""
    return sum(hours * share for hours, share in test_shares(group, units, is_voter))


def is_standard(group: Group) -> bool:
    """Whether the standard has a formula for it."""
    alike = len(group.units) == 1 and not group.units[0].may_not_start
    staggered = group.scheme.staggered and group.size > 1
    is_tested = group.scheme.test_interval is not None
    return alike and is_tested and not staggered and has_independent_channels(group)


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
        interval = mean_interval(group, group.units[0])
        each = [_simplified(group.units[0], required_of(group), interval, *betas_of(group))]
        each += [
            _simplified(units, 1, mean_interval(group, units, True), 0.0, 0.0)
            for units in _auxiliaries(group)
        ]
        return sum(one[0] for one in each), sum(one[1] for one in each)
    shape = batch_of(group.units)
    times, weights = moments([group])
    found = np.empty((2, *shape))
    for place in np.ndindex(shape):
        units = tuple(one.one_of(shape, place) for one in group.units)
        chance, frequency = over_time(group.having(units), times)
        found[:, *place] = weights @ chance.q, weights @ frequency
    return found[0], found[1]


def is_never_up(pfd: Value) -> Value:
    """Whether an exact PFD is that of something that is down from the start, and stays so."""
    return pfd >= 1 - 1e-9


def scores_of(group: Group) -> tuple[Value, Value]:
    """`figures_of`, with 1 added to the PFH of a group that never works, and so never fails."""
    pfd, pfh = figures_of(group)
    return pfd, pfh if is_standard(group) else pfh + is_never_up(pfd)


def tested_stages(group: Group) -> list[KofNStage]:
    """The units' own stage with its proof tests, and then the common cause and a voter."""
    beta, beta_detected = betas_of(group)
    turns = group.size if group.scheme.staggered else 1

    def tested(stage: KofNStage, is_voter: bool = False) -> KofNStage:
        """Staggered units take turns at the tests, and any unit's test reveals a common cause."""
        tests = []
        for kind, units in enumerate(stage.units):
            shares = test_shares(group, units, is_voter)
            modes = []
            for place, (hours, share) in enumerate(shares):
                is_renewal = units.traits.test_coverage < 1 and place == len(shares) - 1
                step = hours if is_voter or is_renewal else hours / turns
                schedule = (
                    Schedule(step) if stage.is_shock else Schedule(hours, kind * step % hours)
                )
                modes.append(HiddenMode(schedule, share))
            tests.append(tuple(modes))
        return replace(stage, tests=tuple(tests))

    def part_of(units: Units, hidden: float, detected: float) -> Units:
        hidden, detected = hidden * (1 - units.traits.coverage), detected * units.traits.coverage
        traits = units.traits._replace(coverage=detected / (hidden + detected or 1.0))
        return units._replace(stress=units.stress * (hidden + detected), traits=traits)

    kinds = [part_of(units, 1 - beta, 1 - beta_detected) for units in group.units]
    if group.scheme.staggered:  # each unit has a schedule, and so is a kind, of its own
        kinds = [units._replace(number=1) for units in kinds for _ in range(units.number)]
    stages = [tested(replace(group.main_kofn_stage, units=tuple(kinds)))]
    if beta or beta_detected:
        for units in group.units:
            share = units.number / group.size
            cause = part_of(units, beta * share, beta_detected * share)._replace(
                number=1, at_start=0.0
            )
            stages.append(tested(KofNStage((cause.as_shock(),), is_shock=True)))
    return stages + [tested(KofNStage((units,)), is_voter=True) for units in _auxiliaries(group)]


def stages_under_tests(group: Group) -> Sequence[Stage]:
    """A group's stages in a safety function, with its proof tests if it has any."""
    return tested_stages(group) if group.scheme.test_interval else group.stages


Channel = tuple[TestedUnit, ...]  # its failure modes, which are independent and in series


def channels(group: Group) -> tuple[list[Channel], list[Channel]]:
    """The units that vote, and what stands in series with them: the common cause and a voter."""

    def channel(units: Units, modes: tuple[HiddenMode, ...]) -> Channel:
        hidden, detected = (
            (1 - units.traits.coverage) * units.stress,
            units.traits.coverage * units.stress,
        )
        return tuple(
            TestedUnit(
                share * hidden, hours, units.repair_rate or None, detected * (place == 0), first
            )
            for place, ((hours, first), share) in enumerate(modes)
        )

    voting, *shared = (
        [channel(*kind) for kind in zip(stage.units, stage.tests) for _ in range(kind[0].number)]
        for stage in tested_stages(group)
    )
    return voting, [one for own in shared for one in own]


def _hidden_rate(channel: Channel) -> float:
    return sum(mode.hidden_rate for mode in channel)


def over_time(group: Group, times: Floats) -> tuple[Chance, Floats]:
    """Up and down at each time, and the frequency of dangerous undetected failures."""
    if group.scheme.test_interval is None:
        timed = any(not units.life.is_monotone for units in group.units)
        chance = group.chance(times) if timed else group.availability()
        return Chance(*(side + 0 * times for side in chance)), 0 * times
    if not has_independent_channels(group):
        return Process.in_series(tested_stages(group)).under_tests(times)
    voting, shared = channels(group)
    states = {
        one: series(mode.settled((times - mode.first) % mode.interval) for mode in one)
        for one in {*voting, *shared}
    }
    starts = [Chance.of_hazard(u.at_start) for u in group.units for _ in range(u.number)]
    each = [start.both(states[one]) for start, one in zip(starts, voting)]
    required = required_of(group)
    rest = series([Chance(1.0, 0.0), *map(states.__getitem__, shared)])
    vote = at_least(required, each)
    frequency = vote.r * sum(map(_hidden_rate, shared))
    for place, one in enumerate(voting):
        others = [chance.flipped() for chance in each[:place] + each[place + 1 :]]
        critical = tally(others, len(each))[len(each) - required]
        frequency = frequency + _hidden_rate(one) * each[place].r * critical
    return rest.both(vote), frequency * rest.r


def test_times(groups: list[Group]) -> Floats:
    """The tests within one common period, or within the mission if an event follows the clock."""
    tested = [group for group in groups if group.scheme.test_interval]
    stages = [stage for group in tested for stage in tested_stages(group)]
    schedules = {mode.schedule for stage in stages for own in stage.tests for mode in own}
    scrubs = [g.main_kofn_stage.scrub_interval or 0.0 for g in tested if g.is_scrubbed]
    curves = [u.life for group in groups for u in group.units if not u.life.is_monotone]
    end = (
        groups[0].mission
        if curves or not tested
        else common_period([one.interval for one in schedules] + scrubs)
    )
    times = [corners(getattr(curve, "expression", 0.0), end) for curve in curves]
    times.append(action_times([*schedules, *map(Schedule, scrubs)], end))
    return np.unique(np.concatenate(times).round(7))


def moments(groups: list[Group]) -> tuple[Floats, Floats]:
    """Times and weights for an average over the tests."""
    return time_average(test_times(groups))


class Trips(NamedTuple):
    """Spurious trips an hour, and the share of the time spent tripped."""

    rate: float = 0.0
    tripped: float = 0.0


def voted_trips(required: int, inputs: Iterable[Trips]) -> Trips:
    """To first order: so many independent inputs are tripped at once."""
    rates, tripped = [0.0] * (required + 1), [1.0] + [0.0] * required  # by the number of inputs
    for one in inputs:
        for count in range(required, 0, -1):
            rates[count] += one.rate * tripped[count - 1] + one.tripped * rates[count - 1]
            tripped[count] += one.tripped * tripped[count - 1]
    return Trips(rates[required], tripped[required])


def spurious_trips(group: Group) -> Trips:
    """Enough running units fail safe, each within the others' repair, or a common cause does."""

    def of_unit(units: Units, share: float) -> Trips:
        rate = share * units.traits.safe_rate
        return Trips(rate, rate * _repair_time(units))

    beta, in_order = betas_of(group)[0], [u for u in group.units for _ in range(u.number)]
    running = in_order[: group.scheme.running_of(group.size)]
    vote = voted_trips(required_of(group), (of_unit(units, 1 - beta) for units in running))
    shared = (of_unit(units, beta / group.size) for units in in_order)
    return voted_trips(1, [vote, *shared, *(of_unit(units, 1.0) for units in _auxiliaries(group))])
