"""The menus of all subsystems in one table, which is all that most solvers see of a problem."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, reduce, wraps
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from rrap.analysis.architecture import below_route
from rrap.base.algebra import Bools, Floats, Ints, Value
from rrap.base.chance import Chance
from rrap.base.clock import checkpoint
from rrap.base.decimals import typed
from rrap.base.errors import within
from rrap.behaviour.groups.group import GroupBatch
from rrap.behaviour.parts.component import Component, Range, hazard_of
from rrap.measures import Measure
from rrap.measures.mttf import MenuOutline, Mttf
from rrap.model.plan import Move, Option, Plan
from rrap.solvers.core.menus import Menu, MenuBuilder, NoOption
from rrap.solvers.core.module_menus import module_menus
from rrap.solvers.core.search import Search
from rrap.solvers.core.subsystem_menus import build_menus, function_menu
from rrap.solvers.core.task import Task, extras

_ROUNDING = 2e-14
_T = TypeVar("_T")


class _Table(NamedTuple):
    ceiling: Floats
    menus: list[Menu]
    uses: Floats
    scale: Floats
    integral: Bools
    measure: Measure
    own: list[Menu]  # of each subsystem
    cache: dict[Any, Any]


def _per_table(compute: Callable[["Space"], _T]) -> _T:
    """Decorates a property that holds for any limits, so that spaces on the same menus share it."""
    return cast(_T, cached_property(wraps(compute)(lambda space: space.shared(compute))))


class Space:
    """Options are numbered across subsystems; those of subsystem i start at `starts[i]`.

    If the task goes `by_modules`, the leaves of its tree take the place of the subsystems.
    After the subsystems' menus, each function has one, of the sets of hosts that it may have.
    A resource whose amounts are all short decimals is scaled to integers, and so summed exactly.
    """

    def __init__(self, task: Task, search: Search) -> None:
        limits = np.array([task.limits.get(name, math.inf) for name in task.resources])
        shape = (
            task.resources,
            task.fixed,
            task.most_units,
            task.negligible,
            bool(task.rules),
            task.by_modules,
            task.requirements,
            task.pinned,
        )
        key = task.measure, *shape
        if key not in task.cache or (task.cache[key].ceiling < limits).any():
            task.cache[key] = _tabulate(_fitted(task, limits, search), limits, search)
        table = task.cache[key]
        _, self.menus, self.uses, self.scale, self.integral, measure, self._own, self._cache = table
        self.task = task.but(measure=measure) if measure.columns else task
        self.tally = search.tally
        loose = limits * self.scale * (1 + _ROUNDING)
        self.limits = np.where(self.integral, np.floor(loose), loose)
        for column in np.flatnonzero(self.integral & (self.limits / self.scale > limits)).tolist():
            self.limits[column] -= self._is_never_rounded_up(column)
        self.cost = task.resources.index(task.minimize) if task.minimize else None
        if (self.least.sum(axis=0) > self.limits).any():
            raise NoOption

    def shared(self, compute: Callable[["Space"], _T]) -> _T:
        """What `compute` makes of the menus, kept for all spaces on them. It must ignore limits."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        return self._cache[compute]

    @_per_table
    def starts(self) -> Ints:
        """Where each menu's options begin, and then their number."""
        return np.cumsum([0, *(len(menu.uses) for menu in self.menus)])

    @_per_table
    def owner(self) -> Ints:
        """Each option's menu."""
        return np.repeat(np.arange(len(self.menus)), np.diff(self.starts))

    @_per_table
    def chance(self) -> Chance:
        """Each option's probabilities."""
        return Chance(*(np.concatenate([getattr(m, side) for m in self.menus]) for side in "rq"))

    def _is_never_rounded_up(self, column: int) -> bool:
        """If so, a limit such as 3.5999999999999996 need not admit a sum that looks like 3.6."""
        name, amounts = self.task.resources[column], self.uses[:, column] / self.scale[column]
        return all(
            sum(self.task.system.uses(*chosen).get(name, 0) for chosen in self.choices(option))
            >= typed(amount)
            for option, amount in enumerate(amounts[: self._first_placement])
        )

    @property
    def _first_placement(self) -> int:
        """The number of the first option that belongs to a function."""
        return int(self.starts[len(self.menus) - len(self.task.model.functions)])

    @property
    def subsystems(self) -> int:
        """The number of menus."""
        return len(self.menus)

    @_per_table
    def least(self) -> Floats:
        """The least that each menu uses of each resource."""
        return np.minimum.reduceat(self.uses, self.starts[:-1])

    def affordable(self, alive: Bools, limits: Floats) -> tuple[Ints, Ints] | None:
        """The live options that fit beside the least of the others, and where each menu starts."""
        options = np.flatnonzero(alive)
        for last in (False, True):
            starts = np.searchsorted(self.owner[options], np.arange(self.subsystems + 1))
            if (starts[:-1] == starts[1:]).any():
                return None
            if not last:
                least = np.minimum.reduceat(self.uses[options], starts[:-1])
                extra = self.uses[options] - least[self.owner[options]]
                options = options[(extra <= limits - least.sum(axis=0)).all(axis=1)]
        return options, starts

    def option(self, number: int, hazard: float | None = None) -> Option:
        """The option with this number. `hazard` settles an open reliability."""
        checkpoint()
        index = self.owner[number]
        if self.task.fixed and not self.task.by_modules:
            return self.task.fixed[index]
        chosen = self.menus[index].option(number - self.starts[index])
        if self.task.has_open_reliability and (span := self._span(index, chosen)):
            return chosen._replace(reliability=_within(span, hazard))
        return chosen

    def choices(self, number: int) -> list[tuple[int, Option]]:
        """The subsystems that an option settles, each with its own option."""
        leaf = int(self.owner[number])
        if not self.task.by_modules:
            return [(leaf, self.option(number))]
        modules = self.task.modules
        if leaf < len(modules.plain):
            return [(int(modules.plain[leaf]), self.option(number))]
        rows = self.menus[leaf].counts[number - self.starts[leaf]].tolist()
        members = modules.dynamic[leaf - len(modules.plain)].members
        return [(index, self._own[index].option(row)) for index, row in zip(members, rows)]

    def _part(self, index: int, chosen: Option) -> Component:
        return self.task.model.blocks[index].parts[chosen.counts.index(max(chosen.counts))]

    def _span(self, index: int, chosen: Option) -> Range | None:
        return None if chosen.is_absent else self._part(index, chosen).open_range

    def plan(
        self, options: Ints, hazards: Floats | None = None, moves: Iterable[Move] = ()
    ) -> Plan:
        """The Plan with one option from each menu, open reliabilities at `hazards`, and `moves`."""
        if self.task.by_modules:
            choices = sorted(pair for option in options.tolist() for pair in self.choices(option))
            return Plan(tuple(option for _, option in choices))
        model, count = self.task.model, len(self.task.model.blocks)
        chosen = [None] * count if hazards is None else hazards.tolist()
        rows = (options - self.starts[:-1])[count:].tolist()
        placement = tuple(model.hosting.choices[number][row] for number, row in enumerate(rows))
        return Plan(
            tuple(map(self.option, options[:count].tolist(), chosen)), tuple(moves), placement
        )

    def numbers_of(self, plan: Plan) -> Ints | None:
        """The number of each subsystem's option in a plan, or None if a menu lacks one."""
        numbers = {
            (index, one.scheme, one.counts): n for n, (index, one) in enumerate(self._options)
        }
        keys = [(index, one.scheme, one.counts) for index, one in enumerate(plan.options)]
        return np.array([numbers[key] for key in keys]) if numbers.keys() >= set(keys) else None

    @_per_table
    def _options(self) -> list[tuple[int, Option]]:
        owners = self.owner[: self._first_placement].tolist()
        return [(index, self.option(option)) for option, index in enumerate(owners)]

    @_per_table
    def group_batch(self) -> GroupBatch:
        """Every option as a group, for solvers that change rates."""
        return GroupBatch(
            [self.task.system.group(index, chosen) for index, chosen in self._options]
        )

    @_per_table
    def spans(self) -> dict[int, Range]:
        """The options whose reliability is open."""
        if not self.task.has_open_reliability:
            return {}
        found = {option: self._span(*key) for option, key in enumerate(self._options)}
        spans = {option: span for option, span in found.items() if span}
        checked = set()
        for option in spans:
            index, chosen = self._options[option]
            part, n = self.task.system.charges(index, chosen)[0]
            if (key := (index, part.name, n)) not in checked:
                checked.add(key)
                with within(self.task.system.place(index)):
                    part.check_formulas(n, self.task.system.mission)
        return spans

    @_per_table
    def hazard_ranges(self) -> tuple[Floats, Floats]:
        """Each option's lowest and highest hazard. They differ where its reliability is open."""
        low, high = np.zeros((2, len(self.owner)))
        low[: self._first_placement] = high[: self._first_placement] = self.group_batch.hazards
        for option, span in self.spans.items():
            low[option], high[option] = hazard_of(span.max), hazard_of(span.min)
        return low, high

    @_per_table
    def uses_at_ends(self) -> dict[int, Floats]:
        """What each open option uses at its lowest and its highest reliability, as typed."""

        def exact(option: int, r: float) -> list[float]:
            index, chosen = self._options[option]
            uses = self.task.system.uses(index, chosen._replace(reliability=r))
            return [float(uses.get(name, 0)) for name in self.task.resources]

        return {o: np.array([exact(o, s.min), exact(o, s.max)]) for o, s in self.spans.items()}

    def open_uses(self, option: int, r: Value) -> list[Value]:
        """What an open option uses of each resource, in any kind of number."""
        index, chosen = self._options[option]
        system = self.task.system
        (part, n), *auxiliaries = system.charges(index, chosen)
        return [
            (
                part.amount(name, n, r)
                + sum(
                    f.amount(name, k, f.mission_reliability(system.mission)) for f, k in auxiliaries
                )
            )
            * system.model.copies[index]
            for name in self.task.resources
        ]


def largest_of_each(values: Value, starts: Ints) -> Ints:
    """For each menu, the option with the largest value."""
    return np.array([start + values[start:stop].argmax() for start, stop in pairwise(starts)])


def _within(span: Range, hazard: float | None) -> float:
    """The reliability at a hazard. The range's ends come back exactly as typed."""
    if hazard is None or hazard >= hazard_of(span.min) * (1 - 1e-13):
        return span.min
    if hazard <= hazard_of(span.max) * (1 + 1e-13):
        return span.max
    return min(max(math.exp(-hazard), span.min), span.max)


def _tabulate(task: Task, limits: Floats, search: Search, prune: bool = True) -> _Table:
    # Menus reach a little past the limits, so that they also serve to say what more would buy.
    ceiling = np.array([x + extras(x)[-1] if math.isfinite(x) else x for x in limits])
    ceiling *= 1 + 1e-12
    system, blocks = task.system, task.model.blocks
    settled = [index for index, block in enumerate(blocks) if task.fixed or block.is_settled]
    menus: dict[int, Any] = dict(zip(settled, _single_options(task, settled)))
    least = np.zeros((len(blocks), len(limits)))
    builders_of = {}
    for index, block in enumerate(blocks):
        search.check()
        if index in menus:
            least[index] = menus[index].uses[0]
            continue
        with within(system.place(index)):
            builders_of[index] = [
                MenuBuilder(task, index, number, search) for number in range(len(block.schemes))
            ]
        if not block.is_optional:
            least[index] = reduce(np.minimum, (one.least() for one in builders_of[index]))
    spare = ceiling - least.sum(axis=0)
    if (spare < 0).any():
        raise NoOption
    menus.update(build_menus(task, builders_of, spare + least, prune, search))
    ordered = own = [menus[index] for index in range(len(blocks))]
    if task.by_modules:
        ordered = [own[index] for index in task.modules.plain.tolist()]
        ordered += module_menus(task, own, ceiling, search, prune)
    ordered = ordered + [function_menu(task, n) for n in range(len(task.model.functions))]
    uses = np.concatenate([menu.uses for menu in ordered])
    scale = np.array([0.0 if task.has_open_reliability else _decimal_scale(c) for c in uses.T])
    # What failures and trips add to a derived resource is no short decimal.
    scale[[name in system.derived for name in task.resources]] = 0.0
    integral, scale = scale > 0, np.maximum(scale, 1.0)
    uses = np.where(integral, np.rint(uses * scale), uses)
    return _Table(ceiling, ordered, uses, scale, integral, task.measure, own, {})


def _fitted(task: Task, limits: Floats, search: Search) -> Task:
    """Columns that suit every affordable option, from a first look at them."""
    if not isinstance(task.measure, Mttf) or task.dependence:
        return task
    table, model = _tabulate(task, limits, search, prune=False), task.model
    leaves, copies = [[index] for index in range(len(model.blocks))], model.copies
    if task.by_modules:
        modules, copies = task.modules, task.modules.copies.tolist()
        leaves = [[index] for index in modules.plain.tolist()] + [
            one.members for one in modules.dynamic
        ]
    outlines = []
    for menu, members, repeats in zip(table.menus, leaves, copies):
        stated = [index for index in members if index < len(model.blocks)]
        each = np.array([model.blocks[i].steepness(table.own[i].counts) for i in stated])
        sums = (
            np.array([model.copies[i] / repeats for i in stated]) @ each[:, 1:]
            + len(members)
            - len(stated)
        )
        lives = (part.lifetime for i in stated for part in model.blocks[i].parts)
        is_smooth = set(stated).isdisjoint(model.scrubbed)
        is_smooth &= all(life.is_smooth for life in lives if life)
        outlines.append(
            MenuOutline(
                Chance(menu.r, menu.q), repeats, each[:, 0].max(), sums[0], sums[1], is_smooth
            )
        )
    return task.but(measure=task.measure.fitted(task.tree, outlines))


def _single_options(task: Task, settled: list[int]) -> list[Menu]:
    if not settled:
        return []
    installed = task.system.install(Plan(task.fixed)) if task.fixed else task.system.baseline
    if task.model.objective.least_sil:
        too_low = below_route(task.model, installed.architectures)
        if task.system.in_series.intersection(settled, too_low):
            raise NoOption
    r, q = task.measure.of_group_batch(GroupBatch([installed.groups[index] for index in settled]))
    menus = []
    for row, index in enumerate(settled):
        chosen = installed.plan.options[index]
        uses = task.system.uses(index, installed.plan.options[index], assumed=True)
        amounts = np.array([[float(uses.get(name, 0)) for name in task.resources]])
        one = slice(row, row + 1)
        menus.append(
            Menu(np.array([chosen.scheme]), np.array([chosen.counts]), amounts, r[one], q[one])
        )
    return menus


def whole_above(scaled: float) -> int:
    """A known design's amount on an integral scale. One from other menus can fall between steps."""
    return math.ceil(scaled * (1 - 1e-13))


def _decimal_scale(amounts: Floats) -> float:
    """The power of ten that makes every amount an integer, or 0 if there is none."""
    for digits in range(16):
        scaled = amounts * 10.0**digits
        if scaled.max() > 1e10:
            break
        if (np.abs(scaled - np.rint(scaled)) <= 4e-15 * scaled).all():
            return 10.0**digits
    return 0.0
