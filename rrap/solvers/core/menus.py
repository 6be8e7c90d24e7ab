"""The options that a subsystem can afford, with their uses and their probabilities."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from rrap.analysis.architecture import meets_route
from rrap.analysis.structure.tree import HELPS, HURTS
from rrap.base import size_limits
from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY, Chance, tally
from rrap.base.errors import InputError, within
from rrap.base.formula import parse_formula
from rrap.base.record import LARGEST
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Component, Units
from rrap.behaviour.stages.stage import KofNStage
from rrap.measures import Availability, Reliability
from rrap.model.plan import Option
from rrap.schema.objective import TOTAL_COST
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task

_PRUNE_MIXES_FROM = 3_000
_TRIAL_PLACES = (8, 12, 16, 20, 25, 32, 45, 64, 100, 200, 400)
_USUAL_SIZES = 64
_UNREACHABLE = 1e200
_BATCH_ELEMENTS = 2**17


class NoOption(Exception):
    """Some subsystem can afford nothing, so the task is infeasible."""


@dataclass(frozen=True)
class Menu:
    """A row for each option. With an open reliability: the least that it can use, at its lowest."""

    scheme: Ints
    counts: Ints
    uses: Floats
    r: Floats
    q: Floats

    def option(self, row: int) -> Option:
        """The option in one row."""
        return Option(int(self.scheme[row]), tuple(self.counts[row].tolist()))

    def rows(self, which: Ints) -> "Menu":
        """The menu with only these rows."""
        columns: list[Any] = [self.scheme, self.counts, self.uses, self.r, self.q]
        return Menu(*(column.take(which, 0) for column in columns))

    @classmethod
    def joined(cls, menus: list["Menu"]) -> "Menu":
        """All the options of several menus, in order."""
        if len(menus) == 1:
            return menus[0]
        return cls(
            *(np.concatenate([getattr(menu, f.name) for menu in menus]) for f in fields(cls))
        )


def merits(chance: Chance, sign: int) -> Floats:
    """Columns in which less is better, for something whose improvement has this sign."""
    odds = np.log(np.maximum(chance.q, TINY) / np.maximum(chance.r, TINY))
    odds = odds.reshape(len(odds), odds.size // max(len(odds), 1))
    if sign == HELPS:
        return odds
    return -odds if sign == HURTS else np.hstack([odds, -odds]) * (sign != 0)


class MenuBuilder:
    """One scheme of one subsystem, with what each number of each component uses."""

    def __init__(self, task: Task, index: int, number: int, search: Search) -> None:
        self.task, self.index, self.number, self._search = task, index, number, search
        self.block = block = task.model.blocks[index]
        self.scheme = scheme = block.schemes[number]
        self.sizes = block.sizes(scheme)
        self.endless = block.is_unbounded(scheme)
        if self.endless and task.most_units:
            self.sizes, self.endless = self.sizes[: task.most_units], False
        self.mixing = block.mixing and scheme.mixes and len(block.parts) > 1 and self.sizes[-1] > 1
        self._stated_sizes = self.sizes  # before the limits cut them short
        irregular = task.system.irregular(index)
        self._irregular = [n for n, name in enumerate(task.resources) if name in irregular]
        economics, self._names = task.model.economics, list(task.resources)
        if economics and economics.price:  # the total cost is at least the price
            self._names = [economics.price if one == TOTAL_COST else one for one in self._names]
        self._parts, copies = block.parts_in(scheme), task.model.copies[index]
        self.linear = not any(
            isinstance(part.uses.get(name), str) for part in self._parts for name in self._names
        )
        # Most of an endless range is unaffordable. Linear uses will show how much of it.
        is_long = self.endless and self.linear and len(self.sizes) > _USUAL_SIZES
        self.amounts = self._amounts(self.sizes[_USUAL_SIZES if is_long else -1])
        self.overhead = np.zeros(len(task.resources))
        for part, n in scheme.auxiliaries():
            r = part.mission_reliability(task.system.mission)
            self.overhead += [copies * float(part.exact_amount(k, n, r)) for k in task.resources]

    def _amounts(self, most: int) -> Floats:
        """What up to `most` units use, by component, number and resource."""
        parts, names, numbers = self._parts, self._names, np.arange(most + 1)
        stated = [[part.uses.get(name, 0.0) for name in names] for part in parts]
        each = np.array([[0.0 if isinstance(use, str) else use for use in row] for row in stated])
        charged = self.scheme.charged(numbers)
        quantities = np.array([part.quantity for part in parts])
        amounts = (each[:, :, None] * charged).transpose(0, 2, 1)  # long rows are far quicker
        for kind, row in enumerate(stated):
            for column, use in enumerate(row):
                if isinstance(use, str):
                    wanted = numbers[1:] if self.mixing else np.array(self.sizes)
                    with within(f"uses.{self.task.resources[column]}"):
                        amounts[kind, wanted, column] = self._by_formula(
                            parts[kind], use, charged[wanted]
                        )
        # Until an option is whole, an irregular resource counts at the least that it can be.
        for kind, column in product(range(len(parts)), self._irregular):
            spare = parts[kind].spare_uses.get(names[column], np.inf)
            amounts[kind, :, column] = min(each[kind, column], spare) * charged
        return self.task.model.copies[self.index] * (amounts * quantities[:, None, None])

    def _by_formula(self, part: Component, text: str, n: Floats) -> Floats:
        formula = parse_formula(text)
        if (span := part.open_range) and "r" in formula.names:
            return np.minimum(formula.least(n, span.edges(64)), _UNREACHABLE)
        r = part.mission_reliability(self.task.system.mission)
        amounts = np.minimum(formula.checked(n, r), _UNREACHABLE) + 0 * n
        if formula.magnifies_rounding:  # the evaluator's decimals decide what meets a limit
            for place in np.flatnonzero(amounts <= LARGEST):
                amounts[place] = formula.exact(n[place], r)
        return amounts

    def least(self) -> Floats:
        """A lower bound on what any of its options uses."""
        sizes = self.sizes
        if self.linear:
            return self.amounts[:, sizes[0]].min(axis=0) + self.overhead
        wanted = slice(1, None) if self.mixing else slice(sizes.start, sizes.stop, sizes.step)
        return self.amounts[:, wanted].min(axis=(0, 1)) + self.overhead

    def options(self, room: Floats) -> tuple[Ints, Floats]:
        """The counts and the uses of its options that take no more than `room` of each resource."""
        affordable = self._affordable(room)
        if self.endless and self.task.negligible:
            self._stop_where_negligible(affordable, room)
        if self.endless and affordable[:, self.sizes[-1] :].any():
            raise InputError(
                f"the limits allow {self.sizes[-1]:,} units or more. Set units.max, or a limit"
            )
        counts, uses = self._mixes(affordable, room) if self.mixing else self._unmixed(affordable)
        if case := self.task.system.case:
            fits = case.admits(self.index, counts)
            counts, uses = counts[fits], uses[fits]
        if self.task.model.objective.least_sil and self.index in self.task.system.in_series:
            fits = meets_route(self.task.model, self.index, self.scheme, counts)
            counts, uses = counts[fits], uses[fits]
        if pinned := dict(self.task.pinned).get(self.index):
            fits = (counts == pinned.counts).all(axis=1) & (self.number == pinned.scheme)
            counts, uses = counts[fits], uses[fits]
        if self._irregular:
            counts, uses = self._corrected(counts, uses, room)
        return counts, uses

    def _affordable(self, room: Floats) -> Bools:
        """For each component and number, whether so many fit. No option has more than it lists."""
        cheapest = _fits(self.amounts.min(axis=0), room - self.overhead)
        if self.linear and not cheapest[-1]:
            self.amounts = self.amounts[:, : max(np.count_nonzero(cheapest), 2)]
        elif len(cheapest) <= self.sizes[-1]:
            self.amounts = self._amounts(self.sizes[-1])
        return _fits(self.amounts, room - self.overhead)

    @property
    def _sizes_in_reach(self) -> range:
        return range(self.sizes.start, min(self.sizes.stop, self.amounts.shape[1]), self.sizes.step)

    def _corrected(self, counts: Ints, uses: Floats, room: Floats) -> tuple[Ints, Floats]:
        for option, row in enumerate(counts.tolist()):
            self._search.check()
            exact = self.task.system.uses(self.index, Option(self.number, tuple(row)), assumed=True)
            for column in self._irregular:
                uses[option, column] = exact.get(self.task.resources[column], 0)
        fits = _fits(uses, room)
        return counts[fits], uses[fits]

    def _stop_where_negligible(self, affordable: Bools, room: Floats) -> None:
        """A larger option can then shed units: that uses less, and changes Q by next to nothing."""
        limited = (self.amounts[:, 1] * np.isfinite(room)).any(axis=1).all()
        if not (limited or self.task.minimize) or not self.linear or self.sizes[0] > 400:
            return
        if self.mixing and not self.is_static:
            return  # the worst mix need not be of one component
        for size in (self.sizes[place] for place in _TRIAL_PLACES if place < len(self.sizes)):
            if not affordable[:, size:].any():
                return
            if size <= self.sizes[0] + (self.task.model.objective.tolerate or 0):
                continue
            unmixed = size * np.eye(len(affordable), dtype=np.int64)
            # The worst component bounds any mix's vote, and once more its common cause.
            if 2 * self.measured(unmixed).q.max() <= self.task.negligible:
                self.sizes, self.endless = range(self.sizes[0], size + 1, self.sizes.step), False
                return

    def _unmixed(self, affordable: Bools) -> tuple[Ints, Floats]:
        sizes = np.array(self._sizes_in_reach, dtype=np.int64)
        kinds, which = np.nonzero(affordable[:, sizes])
        counts = np.zeros((len(kinds), len(affordable)), dtype=np.int64)
        counts[np.arange(len(kinds)), kinds] = sizes[which]
        return counts, self.amounts[kinds, sizes[which]] + self.overhead

    def _mixes(self, affordable: Bools, room: Floats) -> tuple[Ints, Floats]:
        """Add one component at a time, dropping the partial mixes that cannot lead anywhere."""
        kinds, sizes = len(affordable), self._sizes_in_reach
        if math.comb(kinds + sizes.stop - 1, kinds) <= _PRUNE_MIXES_FROM:
            counts = _every_mix(kinds, sizes)
            uses = sum((own.take(n, 0) for own, n in zip(self.amounts, counts.T)), self.overhead)
            rows = _fits(uses, room).nonzero()[0]
            return counts.take(rows, 0), uses.take(rows, 0)
        counts = np.zeros((1, len(affordable)), dtype=np.int64)
        uses, size = self.overhead[None], np.zeros(1, dtype=np.int64)
        for kind, amounts in enumerate(self.amounts):
            self._search.check()
            numbers = affordable[kind].nonzero()[0]
            size_limits.MENU.check(len(size) * len(numbers) / 20)
            rows, added = (size[:, None] + numbers <= self.sizes[-1]).nonzero()
            added = numbers[added]
            uses = uses.take(rows, 0) + amounts.take(added, 0)
            fits = _fits(uses, room).nonzero()[0]
            rows, added, uses = rows[fits], added[fits], uses.take(fits, 0)
            counts, size = counts.take(rows, 0), size[rows] + added
            counts[:, kind] = added
            if len(size) > _PRUNE_MIXES_FROM and self._is_plain_vote:
                kept = self._promising(counts, size, uses, affordable)
                counts, uses, size = counts[kept], uses[kept], size[kept]
            size_limits.MENU.check(len(size))
        allowed = (size >= self.sizes[0]) & ((size - self.sizes[0]) % self.sizes.step == 0)
        return counts.compress(allowed, 0), uses.compress(allowed, 0)

    @cached_property
    def units(self) -> list[Units]:
        """One unit of each component."""
        return [self.task.system.units(self.index, part) for part in self.block.parts]

    def _group(self, counts: Ints, stresses: Floats | None = None) -> Group:
        columns = counts.T[..., None] if self.task.measure.columns else counts.T
        own: Any = [one.stress for one in self.units] if stresses is None else stresses.T
        units = (Units(one.life, x, n, *one[3:]) for one, x, n in zip(self.units, own, columns))
        return self.task.system.grouped(self.index, self.scheme, tuple(units))

    @cached_property
    def shape(self) -> Hashable | None:
        """What subsystems must share for their options to be measured in one batch.

        They then differ in their rates alone. None if it cannot join a batch.
        """
        task = self.task
        is_plain = type(task.measure) in (Reliability, Availability) and not (
            task.by_modules or task.model.phases or task.system.case or self.block.has_own_betas
        )
        kinds = tuple((one.life, one.stress == 0, *one[3:]) for one in self.units)
        return (self.scheme.key, self._stated_sizes, kinds) if is_plain else None

    @cached_property
    def is_static(self) -> bool:
        """Whether all its options can be measured at once, with arrays of counts."""
        if not self.task.system.takes_arrays:
            return False
        known = self.task.cache.setdefault((self.task.measure, "static"), {})
        if self.shape is None or self.shape not in known:
            most = self.sizes[-1] if self.shape is None else self._stated_sizes[-1]
            is_one_scheme = self.scheme.mixes and not self.block.has_own_betas
            known[self.shape] = is_one_scheme and self.task.measure.takes_arrays(
                self._group(np.full((1, len(self.units)), most))
            )
        return known[self.shape]

    @cached_property
    def _is_plain_vote(self) -> bool:
        independent = not any(map(self.scheme.parameters.get, ("common_cause", "scrub_interval")))
        independent &= not (
            self.task.dependence
            or self.task.by_modules
            or self.task.model.phases
            or self.task.system.case
            or self.task.requirements
            or self.task.pinned
        )
        votes = independent and self.scheme.threshold(self.sizes[-1])
        plain = self.task.measure.response == "exposure" and not (
            self.task.rules or self._irregular
        )
        return bool(votes and plain and self.is_static)

    def _promising(self, counts: Ints, size: Ints, uses: Floats, affordable: Bools) -> Ints:
        """The partial mixes that no other one beats, however both are completed."""
        first, last = (self.scheme.threshold(self.sizes[end]) or 1 for end in (0, -1))
        if first != last or self.sizes.step > 1:
            # One more unit changes the vote, so only mixes of one size compare.
            alike = (np.flatnonzero(size == one) for one in np.unique(size))
            return np.concatenate(
                [
                    rows[undominated(np.hstack([self._tails(counts[rows], last), uses[rows]]))]
                    for rows in alike
                ]
            )
        largest = (affordable * np.arange(affordable.shape[1])).max(axis=1).sum()
        enough, crowding = np.minimum(size, self.sizes[0]), size * (largest > self.sizes[-1])
        return undominated(np.column_stack([self._tails(counts, last), -enough, crowding, uses]))

    def _tails(self, counts: Ints, most: int) -> Floats:
        """For each number up to `most`, the merit of the chance that so many units work."""
        units, sign = self._group(counts).units, self.task.system.tree.signs[self.index]
        if most == 1:
            return merits(KofNStage(units).chance(self.task.measure.time), sign)
        each = [Chance.of_hazard(one.hazard(self.task.measure.time)) for one in units]
        exactly = np.column_stack(tally(KofNStage(units).slots(each), most))
        fewer, enough = np.cumsum(exactly, axis=1), np.cumsum(exactly[:, ::-1], axis=1)[:, ::-1]
        return merits(Chance(enough[:, 1:], fewer[:, :-1]), sign)

    def measured(self, counts: Ints, stresses: Floats | None = None) -> Chance:
        """The probabilities of each row of counts.

        `stresses`, with a row for each too, stand in for its own if it `is_static`.
        """
        task = self.task
        r, q = np.empty((2, len(counts), *task.measure.columns))
        if not len(counts) or (task.by_modules and self.index not in task.modules.leaf_of):
            return Chance(np.ones_like(r), np.zeros_like(q))  # its module is measured as a whole
        if not self.is_static:
            for option, row in enumerate(counts.tolist()):
                self._search.check()
                group = task.system.group(self.index, Option(self.number, tuple(row)))
                r[option], q[option] = task.measure.of_group(group)
            return Chance(r, q)
        if self.scheme.threshold(self.sizes[0]) == self.scheme.threshold(self._stated_sizes[-1]):
            votes = [np.arange(len(counts))]
        else:
            size = counts.sum(axis=1)
            votes = [np.flatnonzero(size == one) for one in np.unique(size)]
        step = max(1, _BATCH_ELEMENTS // max(r[0].size, 64 * bool(task.model.load_curve)))
        for rows in (one[at : at + step] for one in votes for at in range(0, len(one), step)):
            own = None if stresses is None else stresses.take(rows, 0)
            r[rows], q[rows] = task.measure.of_group(self._group(counts.take(rows, 0), own))
        return Chance(r, q)


def _fits(uses: Floats, room: Floats) -> Bools:
    """Whether all of the last axis is within `room`. It is short, where `all` is slow."""
    fits = np.ones(uses.shape[:-1], dtype=bool)
    for resource, most in enumerate(room.tolist()):
        fits &= uses[..., resource] <= most
    return fits


@lru_cache(maxsize=256)
def _every_mix(kinds: int, sizes: range) -> Ints:
    counts = np.zeros((1, 0), dtype=np.int64)
    for _ in range(kinds):
        rows, added = (counts.sum(axis=1)[:, None] + np.arange(sizes.stop) < sizes.stop).nonzero()
        counts = np.column_stack([counts[rows], added])
    return counts[np.isin(counts.sum(axis=1), sizes)]
