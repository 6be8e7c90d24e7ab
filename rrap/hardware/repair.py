"""A roster's chain of failures and repairs. A state counts the failed units of each kind."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, product

from rrap.base import ceilings
from rrap.base.algebra import Value
from rrap.base.chance import Chance, tally
from rrap.base.errors import NoExactMethod
from rrap.hardware.chains import Chain
from rrap.hardware.component import Units
from rrap.hardware.roster import Roster
from rrap.hardware.standby import changed

_Failed = tuple[int, ...]


def dud_counts(kinds: tuple[Units, ...]) -> dict[_Failed, Value]:
    """The chance of each count of units that would not start."""
    sizes = [units.number * units.may_not_start for units in kinds]
    ceilings.STATES.check(math.prod(size + 1 for size in sizes))
    each = [
        tally([Chance.of_hazard(units.at_start).flipped()] * size, size + 1)
        for units, size in zip(kinds, sizes)
    ]
    counts = product(*(range(size + 1) for size in sizes))
    return {duds: math.prod(own[n] for own, n in zip(each, duds)) for duds in counts}


def _called(bank: Roster, failed: _Failed, place: int) -> dict[_Failed, Value]:
    """Spares are tried in turn, until one starts as the running unit at `place`."""
    outcomes, mass = dict[_Failed, Value](), 1.0
    while True:
        sound = accumulate(units.number - down for units, down in zip(bank.units, failed))
        kind = next((kind for kind, count in enumerate(sound) if count >= place), None)
        if kind is None or not bank.units[kind].may_not_start:
            return outcomes | {failed: mass}
        starts = Chance.of_hazard(bank.units[kind].at_start)
        outcomes[failed] = mass * starts.r
        failed, mass = changed(failed, kind, 1), mass * starts.q


def _first_states(bank: Roster) -> dict[_Failed, float]:
    if bank.dormancy == 1 or not bank.may_not_start:
        return dud_counts(bank.units)
    states = {(0,) * len(bank.units): 1.0}
    for place in range(1, bank.required + 1):
        earlier, states = states, defaultdict(float)
        for failed, mass in earlier.items():
            for following, part in _called(bank, failed, place).items():
                states[following] += mass * part
    return states


def repair_chain(bank: Roster, until_down: bool) -> Chain:
    if not bank.constant_rates:
        raise NoExactMethod.of("repair of units whose failure rate is not constant")
    if bank.switch and bank.spares:
        raise NoExactMethod.of("repair together with an imperfect switch")
    spares, calls = bank.spares, bank.dormancy < 1 and bank.may_not_start

    def moves(failed: _Failed) -> Iterator[tuple[_Failed, Value]]:
        if until_down and sum(failed) > spares:
            return
        needed, crews = bank.required, bank.crews or sum(failed)
        for kind, (units, down) in enumerate(zip(bank.units, failed)):
            up = units.number - down
            running, in_repair = min(up, needed), min(down, crews) if units.repair_rate else 0
            needed, crews = needed - running, crews - in_repair
            worse = changed(failed, kind, 1)
            for following, part in (
                _called(bank, worse, bank.required).items() if calls and running else ()
            ):
                yield following, running * units.stress * part
            if load := running * (not calls) + bank.dormancy * (up - running):
                yield worse, load * units.stress
            if in_repair:
                yield changed(failed, kind, -1), in_repair * (units.repair_rate or 0.0)

    return Chain.explore(_first_states(bank), moves, lambda failed: sum(failed) > spares)
