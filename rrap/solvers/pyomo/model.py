"""A task as a Pyomo model: a MILP for options in series, and otherwise an NLP or MINLP."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from rrap.base import algebra
from rrap.base.algebra import Floats
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint
from rrap.behaviour.parts.component import REPAIR_KEYS
from rrap.model.logic import FAILS, WORKS
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.space import largest_of_each

# Solvers' tolerances are absolute, so the reference design's figures are scaled to this.
SCALE = 1e3

algebra.exp.register(NumericValue, pyo.exp)
algebra.expm1.register(NumericValue, lambda x: pyo.exp(x) - 1)
algebra.log.register(NumericValue, pyo.log)


class Formulation:
    """The model chooses with `pick[subsystem, option]` and `share[giver, taker]`."""

    def __init__(self, scorer: Scorer, reference: Batch, best: float = math.inf) -> None:
        self._scorer, self._space, self._task = scorer, scorer.space, scorer.task
        space, task = self._space, self._task
        self.is_linear = scorer.is_discrete and task.tree.is_series
        self.program = program = pyo.ConcreteModel("rrap")
        program.rules = pyo.ConstraintList()
        labels = [self._label(option) for option in range(len(space.owner))]
        program.pick = pyo.Var(labels, domain=pyo.Binary)
        self._pick = [program.pick[label] for label in labels]
        self._menus = [range(a, b) for a, b in zip(space.starts, space.starts[1:])]
        for menu in self._menus:
            self._require(pyo.quicksum(self._pick[option] for option in menu) == 1)
        self._reliability = self._open_variables()
        self._chances = scorer.chances(reference).at(np.s_[:, 0])
        if space.cost is None:
            typical = float(task.risk(self._chances))
        else:
            typical = min(task.most_risk, 1.0)
        typical = max(typical, 1e-250 if self.is_linear else 1e-12)
        self.in_series = task.tree.is_series
        # In series the model's figure is the risk, and otherwise Q.
        self._typical = typical if self.in_series else -math.expm1(-typical)
        failure = self._failure(best if space.cost is None else task.most_risk)
        uses = self._uses()
        for amount, limit, integral in zip(uses, space.limits, space.integral):
            if limit < math.inf:
                factor = 1.0 if integral else SCALE / max(limit, 1e-30)
                self._require(amount * factor <= limit * factor)
        if space.cost is None:
            self._per_unit = SCALE / self._typical
            program.objective = pyo.Objective(expr=failure)
            return
        if task.most_risk < math.inf:
            most = task.most_risk if self.in_series else -math.expm1(-task.most_risk)
            self._require(failure <= most * SCALE / self._typical)
        cost = scorer.score(reference).loss[0] * scorer.goal_scale
        factor = 1.0 if space.integral[space.cost] or not cost else SCALE / cost
        self._per_unit = factor * scorer.goal_scale
        program.objective = pyo.Objective(expr=uses[space.cost] * factor)

    def _require(self, relation: Any) -> None:
        checkpoint()
        if isinstance(relation, bool | np.bool_):  # no variable is in it
            relation = self._pick[0] <= (1 if relation else -1)
        self.program.rules.add(relation)

    def _label(self, option: int) -> tuple[int, str]:
        pick = self._space.option(option)
        counts = "_".join(map(str, pick.counts))
        return int(self._space.owner[option]) + 1, f"scheme{pick.scheme + 1}_units_{counts}"

    def _chosen(self, index: int, values: Any) -> Any:
        """The value of whichever option subsystem `index` takes."""
        checkpoint()
        menu = self._menus[index]
        if len(menu) == 1:
            return values(menu[0])
        return pyo.quicksum(self._pick[option] * values(option) for option in menu)

    def _open_variables(self) -> dict[int, Any]:
        """The component reliability of each open option. Options of one range share a variable."""
        space, program = self._space, self.program
        program.reliability = pyo.VarList()
        sharing = defaultdict(list)
        for option, span in space.spans.items():
            sharing[space.owner[option], span.min, span.max].append(option)
        variables: dict[int, Any] = {}
        for options in sharing.values():
            variable = program.reliability.add()
            ends = np.array(list(map(self._affordable, options)))
            variable.bounds = float(ends.min()), float(ends.max())
            variables |= dict.fromkeys(options, variable)
        return variables

    def _affordable(self, option: int) -> Floats:
        """The range of reliability outside which an option cannot fit the limits."""
        space = self._space
        edges = space.spans[option].edges(200)
        room = space.limits - space.least.sum(axis=0) + space.least[space.owner[option]]
        amounts = space.open_uses(option, algebra.Interval(edges[:-1], edges[1:]))
        beyond = np.zeros(len(edges) - 1, dtype=bool)
        for amount, most in zip(amounts, room):
            beyond |= algebra.as_interval(amount).low > most * (1 + 1e-9)
        cells = np.flatnonzero(~beyond | beyond.all())
        return edges[[cells[0], cells[-1] + 1]]

    def _hazard(self, option: int) -> Any:
        if option in self._reliability:
            return -pyo.log(self._reliability[option])
        return float(self._space.group_batch.hazards[option])

    def _plainly_parallel(self, index: int) -> Any:
        """Q as a power of a count, which SCIP bounds far better than a sum over the options."""
        if self._task.by_modules:
            return None
        block, menu = self._task.model.blocks[index], self._menus[index]
        scheme, *others = block.schemes
        is_plain = scheme.type == "active" and not (others or scheme.parameters or self._task.rules)
        if (
            not is_plain
            or block.is_optional
            or len(block.parts) > 1
            or menu[0] not in self._reliability
        ):
            return None
        if (
            block.parts[0].given((*REPAIR_KEYS, "per_demand"))
            or self._task.model.phases
            or self._task.measure.time != self._task.system.mission
        ):
            return None
        sizes = {option: self._space.group_batch.groups[option].size for option in menu}
        count = self.program.units.add()
        count.bounds = min(sizes.values()), max(sizes.values())
        self.program.rules.add(count == self._chosen(index, sizes.get))
        return self._figure(pyo.exp(count * pyo.log(1 - self._reliability[menu[0]])))

    def _figure(self, q: Any) -> Any:
        """From Q and not from R, so that a relaxation's error is relative to the small one."""
        return -algebra.log(1 - q) if self.in_series else q

    def _uses(self) -> list[Any]:
        space = self._space
        amounts = space.uses.tolist()
        for option in self._reliability:
            amounts[option] = space.open_uses(option, self._reliability[option])
        return [
            pyo.quicksum(
                self._chosen(i, lambda o, k=column: amounts[o][k]) for i in range(space.subsystems)
            )
            for column in range(len(space.limits))
        ]

    def _moved_hazards(self) -> list[Any]:
        program, moves, space = self.program, self._scorer.transfers, self._space
        assert moves is not None
        edges = list(zip(*(side.tolist() for side in moves.edges())))
        program.share = pyo.Var(edges, bounds=lambda _, i, j: (0, float(moves.most[i, j])))
        if moves.paired or moves.whole:
            program.moves = pyo.Var(edges, domain=pyo.Binary)
            for edge in edges:
                self._require(program.share[edge] <= float(moves.most[edge]) * program.moves[edge])
                self._require(program.share[edge] >= float(moves.least[edge]) * program.moves[edge])
        before = [self._chosen(index, self._hazard) for index in range(space.subsystems)]
        highest = np.maximum.reduceat(space.hazard_ranges[1], space.starts[:-1])
        program.hazard = pyo.VarList()
        after = []
        for index, own in enumerate(before):
            out, into = [e for e in edges if e[0] == index], [e for e in edges if e[1] == index]
            given = pyo.quicksum(program.share[edge] for edge in out)
            self._require(given <= 1)
            if moves.paired:
                self._require(pyo.quicksum(program.moves[edge] for edge in out + into) <= 1)
            if (cap := moves.max_loads[index]) < math.inf:
                taken = pyo.quicksum(program.share[e] * float(moves.loads[e[0]]) for e in into)
                factor = SCALE / max(moves.loads.max(), TINY)
                self._require(
                    (float(moves.loads[index]) * (1 - given) + taken) * factor <= cap * factor
                )
            carried = moves.rules.carried
            added = [moves.most[i, j] * carried(i, j, highest[i], highest[j]) for i, j in into]
            most = float(highest[index] + (max(added, default=0) if moves.paired else sum(added)))
            part = program.hazard.add()
            part.bounds = 0, 1
            arrives = pyo.quicksum(
                program.share[i, j] * carried(i, j, before[i], own) for i, j in into
            )
            if most:
                program.rules.add(SCALE * part == (own * (1 - given) + arrives) * (SCALE / most))
            after.append(most * part if most else 0.0)
        return after

    def _failure(self, worst: float) -> Any:
        """The system's risk or Q, times SCALE over its typical value."""
        space, program = self._space, self.program
        moved = self._moved_hazards() if self._scorer.transfers else None
        table = space.chance.hazard() if self.in_series else space.chance.q

        def own(option: int) -> Any:
            is_rigid = (
                moved is None or not self._task.model.blocks[space.owner[option]].can_transfer
            )
            is_fixed = is_rigid and option not in self._reliability
            if is_fixed or not (group := space.group_batch.groups[option]).scheme.has_units:
                if self.in_series and table[option] > worst * (1 + 1e-9):
                    self._pick[option].setub(0)
                    return 0.0
                return float(table[option])
            hazard = self._hazard(option) if moved is None else moved[space.owner[option]]
            group, time = group.with_hazard(hazard), self._task.measure.time
            if self.in_series:
                age = float(group.age(time))
                return sum(one.copies * self._figure(one.chance(age).q) for one in group.stages)
            return group.chance(time).q

        program.units = pyo.VarList(domain=pyo.Integers)
        figures = []
        for index in range(space.subsystems):
            plain = self._plainly_parallel(index)
            figures.append(self._chosen(index, own) if plain is None else plain)
        if self.is_linear:
            return pyo.quicksum(figures) * (SCALE / self._typical)
        program.figure = pyo.VarList()

        def variable(expression: Any, typical: float, most: float | None) -> Any:
            scaled, unit = program.figure.add(), max(typical, 1e-9) / SCALE
            scaled.bounds = 0, most and most / unit
            self._require(scaled == expression / unit)
            return scaled * unit

        if self.in_series:
            risks = [variable(risk, self._typical, None) for risk in figures]
            return pyo.quicksum(risks) * (SCALE / self._typical)
        qs = [variable(q, typical, 1.0) for q, typical in zip(figures, self._chances.q)]
        diagram = self._task.tree.flattened()
        typical = diagram.values(self._chances).q
        nodes: dict[int, Any] = {FAILS: 1.0, WORKS: 0.0}
        for slot, start, stop in diagram.levels:
            for node in range(start, stop):
                up, down = (
                    Chance(0.0, nodes[side[node]]) for side in (diagram.works, diagram.fails)
                )
                q = Chance(1 - qs[slot], qs[slot]).pick(up, down).q
                nodes[node] = variable(q, max(typical[node], self._typical), 1.0)
        return nodes[diagram.root] * (SCALE / self._typical)

    def loss(self, objective: float) -> float:
        """What a value of the model's objective stands for."""
        value = max(objective, 0.0) / self._per_unit
        if self._space.cost is not None or self.in_series:
            return value
        return float(Chance(1 - min(value, 1), min(value, 1)).hazard())

    def solution(self) -> Batch:
        """The design that the model's variables now hold."""
        moves = self._scorer.transfers
        picked = np.array([variable.value or 0.0 for variable in self._pick])
        options = largest_of_each(picked, self._space.starts)
        levels = np.zeros(len(options))
        for index, option in enumerate(options.tolist()):
            if (variable := self._reliability.get(option)) is not None:
                low, high = (math.log(ends[option]) for ends in self._space.hazard_ranges)
                found = math.log(-math.log(min(variable.value or variable.lb, variable.ub)))
                levels[index] = (found - low) / max(high - low, TINY)
        design = Batch.of(options, np.clip(levels, 0, 1))
        if moves is None:
            return design
        givers, takers = moves.edges()
        shares = np.array(
            [
                self.program.share[edge].value or 0.0
                for edge in zip(givers.tolist(), takers.tolist())
            ]
        )
        used = shares > 1e-7 if moves.paired or moves.whole else shares > -1
        if moves.paired:
            used &= np.array(
                [(v.value or 0) > 0.5 for v in self.program.moves.values()], dtype=bool
            )
        shares = np.clip(shares, moves.least[givers, takers], moves.most[givers, takers])
        return design.moving(givers[used], takers[used], shares[used])

    def forbid(self, design: Batch) -> None:
        """Add a cut that excludes this design's options."""
        self.program.rules.add(
            pyo.quicksum(self._pick[o] for o in design.options[0]) <= self._space.subsystems - 1
        )
