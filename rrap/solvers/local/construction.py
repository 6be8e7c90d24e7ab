"""A first design for any task, by marginal analysis. It builds no menus, so it is quick.

Each subsystem has a few options, each judged as a plain vote among independent units and weighted
by Birnbaum's importance. At some price of the limits, every subsystem takes the option that is best
for itself, and bisection finds the price at which the limits hold. The evaluator has the last word,
and its figure corrects the aim for a target.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from rrap.analysis.system import System
from rrap.base import clock
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import TINY, Chance
from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.overhaul import at_constant_rates
from rrap.model.blocks import Block
from rrap.model.hosting import Placement
from rrap.model.model import Model
from rrap.model.plan import Option, Plan, absent_option
from rrap.schema.objective import OUTAGE_RATE, TOTAL_COST
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import largest_of_each
from rrap.solvers.core.task import Task

_SIZES = 5  # of each scheme, from the least that can work
_CORRECTIONS, _STEPS = 6, 16


def construct(task: Task, search: Search) -> None:
    """Offer the search some designs. It may well find none where feasibility is hard."""
    first = task.system.baseline.plan
    packed = _packed(task.model) if task.model.functions else None
    for placement in [packed, first.placement] if packed else [first.placement]:
        _MarginalAnalysis(task, first._replace(placement=placement)).offer(search)


def _packed(model: Model) -> Placement | None:
    """The functions on few hosts, by best fit in the order of falling load. None if it fails."""
    hosting = model.hosting
    room = [math.inf if b.max_load is None else b.max_load - b.load for b in model.blocks]
    is_idle = [block.is_optional for block in model.blocks]
    first_units = {host: model.blocks[host].parts[0].units(model.mission) for host in hosting.hosts}
    rates = {host: float(units.hazard(model.mission)) for host, units in first_units.items()}
    placement: list[tuple[int, ...]] = [()] * len(hosting.names)
    for number in np.argsort(-hosting.loads, kind="stable").tolist():
        rivals = (a + b - number for a, b in hosting.apart if number in (a, b))
        taken, load = {host for other in rivals for host in placement[other]}, hosting.loads[number]
        free = [h for h in hosting.allowed[number] if h not in taken and room[h] >= load - 1e-12]
        free.sort(key=lambda h: (True, rates[h]) if is_idle[h] else (False, room[h]))
        if len(free) < (count := hosting.counts[number][0]):
            return None
        placement[number] = tuple(sorted(free[:count]))
        for host in placement[number]:
            room[host], is_idle[host] = room[host] - load, False
    return tuple(placement)


class _MarginalAnalysis:
    def __init__(self, task: Task, first: Plan) -> None:
        self._task, self._first = task, first
        self._system: System = task.system.configured(first)
        economics = task.model.economics
        price = (economics.price or "") if economics else ""
        self._names = [price if name == TOTAL_COST else name for name in task.resources]
        each = [list(self._rows(*one)) for one in enumerate(task.model.blocks)]
        self._starts = np.cumsum([0, *map(len, each)])
        self._owner = np.repeat(np.arange(len(each)), np.diff(self._starts))
        self._options, votes, uses = zip(*(row for rows in each for row in rows))
        spares, size, q = np.array(votes, dtype=float).T
        failing = bdtrc(np.maximum(spares, 0), size.astype(int), q)
        self._q = np.where(spares < 0, 1.0, failing)
        self._uses = np.array(uses, dtype=float).reshape(len(self._q), -1)

    def _rows(self, index: int, block: Block) -> Iterator[tuple[Option, tuple, list[float]]]:
        """Some options, each with its spares, its size and a unit's q, and with its uses."""
        clock.checkpoint()
        model, copies = self._system.model, self._system.copies[index]
        if block.is_optional and not any(index in hosts for hosts in self._first.placement):
            yield absent_option(block), (-1, 1, 1.0), [0.0] * len(self._names)
        for kind, part in enumerate(block.parts):
            needed, before = 1, (0,) * kind
            after = (0,) * (len(block.parts) - kind - 1)
            if model.load_curve and part.capacity and index in self._system.in_series:
                needed = self._system.loss_of_load.units_for_peak(part.capacity)
            for chosen, q in self._qualities(index, part):
                r = chosen or part.mission_reliability(model.mission)
                for number, scheme in enumerate(block.schemes):
                    sizes = block.sizes(scheme)
                    least = min(max(math.ceil((needed - sizes[0]) / sizes.step), 0), len(sizes) - 1)
                    least = len(sizes) // 2 if index in model.pools else least
                    for size in sizes[least : least + (1 if index in model.pools else _SIZES)]:
                        n = scheme.charged(size)
                        uses = [copies * part.amount(name, n, r) for name in self._names]
                        spares = size - max(scheme.required_of(size), needed)
                        vote = (0, 1, 0.0) if index in model.pools else (spares, size, q)
                        yield Option(number, (*before, size, *after), chosen), vote, uses

    def _qualities(self, index: int, part: Component) -> list[tuple[float | None, float]]:
        """A unit's chance of being down, after the reliability that is chosen for it, if any."""
        if span := part.open_range:
            chosen = (1 - np.geomspace(1 - span.min, 1 - span.max, 9)).clip(span.min, span.max)
            return [(r, 1 - r) for r in chosen.tolist()]
        if index in self._system.model.pools or not part.says_how_it_fails:
            return [(None, 0.0)]
        units = self._system.units(index, part)
        if self._task.measure.needs_repair:
            return [(None, float(at_constant_rates(units).up_at(math.inf).q))]
        return [(None, -math.expm1(-float(units.hazard(self._system.mission))))]

    def _chances(self, q: Floats) -> Chance:
        """Of the tree's leaves, in which common causes never strike."""
        q = np.append(q, np.zeros(self._system.tree.subsystems - len(q)))
        return Chance(1 - q, q)

    def _risks(self, near: Floats) -> Floats:
        """What each option adds to the system's risk, where the subsystems have about these q."""
        tree = self._system.tree
        *_, birnbaum = tree.conditionals(self._chances(near * (not tree.is_series)))
        hazards = -np.log1p(-np.minimum(self._q, 1 - 1e-12))
        if spares := self._task.tolerate:  # it is met at a price, like all else
            sizes = np.array([sum(option.counts) for option in self._options])
            hazards = np.where((sizes <= spares) & (self._q > 0), 30.0, hazards)
        return birnbaum[self._owner] * hazards

    def _picks(self, goal: Floats, amounts: Floats, caps: Floats) -> Ints:
        """Options that keep the sums of `amounts` within `caps` if they can, at a low `goal`."""
        shares, weights = amounts / np.maximum(caps, TINY), np.ones(len(caps))
        goal, best = goal / max(np.abs(goal).mean(), TINY), None
        for _ in range(1 + 7 * (len(caps) > 1)):
            pressure, low, high = shares @ weights, -60.0, 60.0
            for _ in range(24):
                middle = (low + high) / 2
                picks = largest_of_each(-goal - math.exp(middle) * pressure, self._starts)
                used = shares[picks].sum(axis=0)
                key = max(used.max(initial=0.0), 1.0), goal[picks].sum()
                best = min(filter(None, [best, (key, picks, used)]), key=lambda one: one[0])
                low, high = (middle, high) if key[0] > 1 else (low, middle)
            assert best is not None
            weights *= np.clip(best[2] / max(best[2].max(initial=0.0), TINY), 0.1, 1) ** 4
        assert best is not None
        return best[1]

    def _goal(self, risks: Floats) -> Floats:
        task, loss_of_load = self._task, self._system.loss_of_load
        if task.minimize is None:
            return risks
        uses = self._uses[:, task.resources.index(task.minimize)]
        if task.minimize != TOTAL_COST:
            return uses
        return uses + risks * loss_of_load.charge_of_no_supply

    def _design(self, aim: float) -> tuple[Ints, float]:
        """The best options for a risk of `aim` at most, and their risk as it is judged here.

        Outside a series the importances depend on the options, so they are approached in steps.
        """
        task, tree, found = self._task, self._system.tree, []
        amounts = self._uses[:, : len(task.limits)]
        caps, cap = np.array([*task.limits.values()], dtype=float), aim
        near = np.full(len(self._starts) - 1, 0.01)
        for _ in range(1 if tree.is_series else _STEPS):
            clock.checkpoint()
            goal = self._goal(risks := self._risks(near))
            if aim < math.inf:
                picks = self._picks(goal, np.column_stack([amounts, risks]), np.append(caps, cap))
            else:
                picks = self._picks(goal, amounts, caps)
            risk = max(float(tree.chance(self._chances(self._q[picks])).hazard()), TINY)
            loss = goal[picks].sum() if task.minimize else risk
            found.append(((max(risk / aim, 1.0), loss), picks, risk))
            near = near**0.7 * self._q[picks].clip(1e-9, 0.5) ** 0.3
            cap *= min(max(aim / risk, 0.1), 10) ** 0.5
        return min(found, key=lambda one: one[0])[1:]

    def offer(self, search: Search) -> None:
        """Give the search each design that the evaluator accepts."""
        task, tried = self._task, set[Plan]()
        aim = 0.7 * task.most_risk if task.target < 1 else math.inf
        most_outages = task.limits.get(OUTAGE_RATE) if task.model.objective.outage_rate else None
        for _ in range(_CORRECTIONS if aim < math.inf or most_outages else 1):
            picks, risk = self._design(aim)
            plan = self._first._replace(options=tuple(self._options[row] for row in picks))
            if plan in tried:
                return
            tried.add(plan)
            design = task.system.install(plan)
            search.update_incumbent(task.loss_of(design), plan)
            excess = task.measure.risk_of(task.measure.reached(design)) / max(task.most_risk, TINY)
            if most_outages:  # they fall roughly as the risk does
                excess = max(excess, design.assumed_uses[OUTAGE_RATE] / most_outages)
            aim = max(risk * 0.97 / max(excess, 1e-6), TINY)
