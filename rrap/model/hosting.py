"""Named functions with the subsystems that can host them, in indices."""

import math
from functools import cached_property
from itertools import combinations

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.model.blocks import Block
from rrap.model.dependence import check_timed
from rrap.schema.functions import Function

Placement = tuple[tuple[int, ...], ...]  # each function's hosts, as rising indices of subsystems


class Hosting:
    """A problem's functions, checked and in indices. Lists have an entry for each function.

    Attributes:
        allowed: Where each may run.
        today: Where each runs now; empty if that is not stated.
        counts: The numbers of copies that each may have.
        rates: What each adds to a unit's failure rate, by function and subsystem.
        apart: The pairs that never share a host.
        hosts: Every subsystem that may run, or now runs, some function.
    """

    def __init__(self, functions: tuple[Function, ...], blocks: tuple[Block, ...]) -> None:
        self.functions, self._blocks = functions, blocks
        self.names = [function.name for function in functions]
        self._index = {block.name: number for number, block in enumerate(blocks)}
        refuse_repeats("function", self.names)
        for name in self._index.keys() & set(self.names):
            raise InputError(f"{shown(name)} names both a function and a subsystem. Rename one")
        self.loads = np.array([function.load for function in functions])
        self.rates = np.zeros((len(functions), len(blocks)))
        self.allowed, self.today = list[tuple[int, ...]](), list[tuple[int, ...]]()
        self.counts, pairs = list[range](), set[tuple[int, int]]()
        for number, function in enumerate(functions):
            with within(f"function {shown(function.name)}"):
                self._read_hosts(function)
                self._read_rates(number, function)
                pairs.update(self._read_apart(number, function))
        self.apart = sorted(pairs)
        self.hosts = sorted({host for own in (*self.allowed, *self.today) for host in own})
        for block in (blocks[host] for host in self.hosts):
            if not all(scheme.has_units for scheme in block.schemes):
                raise InputError(f"{shown(block.name)} is a markov scheme, and can host nothing")
        check_timed((blocks[host] for host in self.hosts), "a function")

    def indices(self, names: tuple[str, ...], *where: str) -> tuple[int, ...]:
        """The named hosts as rising indices. Raises InputError at the keys `where`."""
        with within(*where):
            refuse_repeats("host", names)
            for name in (name for name in names if name not in self._index):
                raise unknown("subsystem", name, self._index)
        return tuple(sorted(self._index[name] for name in names))

    def _read_hosts(self, function: Function) -> None:
        usual = tuple(block.name for block in self._blocks if block.max_load is not None)
        allowed = self.indices(function.hosts or usual, "hosts")
        if not allowed:
            raise InputError("no subsystem has a max_load to host it. Add one, or list its hosts")
        today = self.indices(function.host, "host")
        least = most = len(today) or 1
        if function.copies:
            least, most = function.copies.min or 1, function.copies.max or len(allowed)
        if least > len(allowed):
            raise InputError(
                f"{least} copies need as many hosts, and it has {len(allowed)}. Add one"
            )
        counts = range(least, min(most, len(allowed)) + 1)
        size_limits.MENU.check(sum(math.comb(len(allowed), count) for count in counts))
        self.allowed.append(allowed)
        self.today.append(today)
        self.counts.append(counts)

    def _read_rates(self, number: int, function: Function) -> None:
        if not isinstance(rates := function.failure_rate, dict):
            self.rates[number] = rates
            return
        self.indices(tuple(rates), "failure_rate")
        for host in (*self.allowed[number], *self.today[number]):
            if (name := self._blocks[host].name) not in rates:
                raise InputError(
                    f"it has no rate on {shown(name)}. Add one, or list its hosts", "failure_rate"
                )
            self.rates[number, host] = rates[name]

    def _read_apart(self, number: int, function: Function) -> list[tuple[int, int]]:
        for name in (name for name in function.apart if name not in self.names):
            raise unknown("function", name, self.names).inside("apart")
        if function.name in function.apart:
            raise InputError("its copies are always apart. Remove its own name", "apart")
        others = map(self.names.index, function.apart)
        return [(min(number, other), max(number, other)) for other in others]

    @cached_property
    def choices(self) -> list[list[tuple[int, ...]]]:
        """For each function, every set of hosts that it may have."""
        return [
            [hosts for count in counts for hosts in combinations(allowed, count)]
            for allowed, counts in zip(self.allowed, self.counts)
        ]

    @cached_property
    def baseline(self) -> Placement:
        """Today's placement. A function without one goes where most room is left."""
        room = np.array([(block.max_load or 0.0) - block.load for block in self._blocks])
        room[[block.installed == 0 for block in self._blocks]] = -np.inf
        placement = list(self.today)
        room -= self.summed(self.loads[:, None], tuple(placement))
        for number in np.argsort(-self.loads, kind="stable").tolist():
            if not placement[number]:
                rivals = (a + b - number for a, b in self.apart if number in (a, b))
                taken = {host for other in rivals for host in placement[other]}
                ranked = sorted(self.allowed[number], key=lambda h: (h in taken, -room[h]))
                placement[number] = tuple(sorted(ranked[: self.counts[number][0]]))
                room[list(placement[number])] -= self.loads[number]
        return tuple(placement)

    def summed(self, amounts: Floats, placement: Placement) -> Floats:
        """Each subsystem's sum over its functions of `amounts`, by function and subsystem."""
        runs = np.zeros(self.rates.shape)
        for number, hosts in enumerate(placement):
            runs[number, list(hosts)] = 1.0
        return np.asarray((runs * amounts).sum(axis=0))

    def moves(self, number: int, hosts: tuple[int, ...]) -> int:
        """How many of a function's hosts are new to it. One that runs nowhere yet has no moves."""
        today = self.today[number]
        return len(set(hosts) - set(today)) if today else 0
