"""Functions in series as a Pyomo MINLP, for SCIP."""

import math
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrap.base import algebra
from rrap.base.clock import checkpoint
from rrap.behaviour.parts.lifetimes import with_added_rate
from rrap.measures.reliability import Reliability
from rrap.schema.functions import MOVES
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.space import largest_of_each
from rrap.solvers.core.task import Task
from rrap.solvers.pyomo.model import SCALE

_MOST_HOSTS = 8  # with copies, the model has a term for each of their joint states


def refusal(task: Task) -> str | None:
    """What in a task with functions has no algebraic model, or None."""
    model, hosting = task.model, task.model.hosting
    is_plain = not (model.common_causes or model.economics or task.system.is_repairable)
    is_plain &= not (model.structure or model.phases or task.has_open_reliability)
    if not is_plain or type(task.measure) is not Reliability or model.scrubbed:
        return "functions, except for their reliability in series without repair"
    if len(hosting.hosts) > _MOST_HOSTS and max(counts[-1] for counts in hosting.counts) > 1:
        return f"copies of functions on more than {_MOST_HOSTS} hosts"
    for index in hosting.hosts:
        block = model.blocks[index]
        for scheme, part in product(block.schemes, block.parts):
            units = (part.units(model.mission, block.sizes(scheme)[-1]),)
            is_closed = all(one.closed_form for one in scheme.stages_of(units, model.mission))
            if part.lifetime or not is_closed or (block.mixing and scheme.type == "standby"):
                return f"functions on {task.system.place(index)}, whose model has no closed form"
    return None


class PlacementFormulation:
    """The model chooses with `pick[option]` and `runs[function, host]`.

    It has the members of `Formulation` that the solver uses.
    """

    is_linear = False

    def __init__(self, scorer: Scorer, reference: Batch, best: float = math.inf) -> None:
        assert scorer.placements is not None
        self._placements = placements = scorer.placements
        self._space, task, hosting = scorer.space, scorer.task, placements.hosting
        self.program = program = pyo.ConcreteModel("rrap")
        program.rules, program.figure = pyo.ConstraintList(), pyo.VarList(bounds=(0, SCALE))
        program.pick = pyo.Var(range(len(placements.is_absent)), domain=pyo.Binary)
        pairs = [(number, host) for number, own in enumerate(hosting.allowed) for host in own]
        program.runs = pyo.Var(pairs, domain=pyo.Binary)
        self._add_placement_rules()
        for measure, targets in placements.targets:
            q = {host: self._failure_of(host, measure.time) for host in hosting.hosts}
            for number in np.flatnonzero(targets < 1).tolist():
                copies = (1 - program.runs[number, h] * (1 - q[h]) for h in hosting.allowed[number])
                self._require(math.prod(copies) * SCALE / max(targets[number], 1e-30) <= SCALE)
        uses = [self._use(column) for column in range(len(task.resources))]
        for amount, limit in zip(uses, self._space.limits):
            if limit < math.inf:
                self._require(amount / max(limit, 1e-30) * SCALE <= SCALE)
        self._per_unit = SCALE / max(min(scorer.score(reference).loss[0], 1e6), 1e-12)
        if self._space.cost is None:
            program.objective = pyo.Objective(expr=self._risk() * self._per_unit)
            return
        if task.most_risk < math.inf:
            self._require(self._risk() * SCALE / max(task.most_risk, 1e-30) <= SCALE)
        self._per_unit = scorer.goal_scale
        program.objective = pyo.Objective(expr=uses[self._space.cost])

    def _require(self, relation: Any) -> None:
        checkpoint()
        if isinstance(relation, bool | np.bool_):  # no variable is in it
            relation = self.program.pick[0] <= (1 if relation else -1)
        self.program.rules.add(relation)

    def _options(self, index: int) -> range:
        return range(*self._space.starts[index : index + 2])

    def _on(self, host: int, amounts: Any) -> Any:
        """The sum of an amount for each function, over those that run on a host."""
        runs = self.program.runs
        return pyo.quicksum(float(amounts[n]) * runs[n, h] for n, h in runs if h == host)

    def _add_placement_rules(self) -> None:
        program, placements, hosting = self.program, self._placements, self._placements.hosting
        for index in range(placements.first):
            self._require(pyo.quicksum(program.pick[o] for o in self._options(index)) == 1)
        for number, counts in enumerate(hosting.counts):
            copies = pyo.quicksum(program.runs[number, host] for host in hosting.allowed[number])
            self._require(copies >= counts[0])
            self._require(copies <= counts[-1])
        for host, room in zip(hosting.hosts, placements.room):
            if room < math.inf:
                self._require(self._on(host, hosting.loads) <= float(room))
        for number, host in program.runs:
            for option in (o for o in self._options(host) if placements.is_absent[o]):
                self._require(program.runs[number, host] + program.pick[option] <= 1)
        for (one, other), host in product(hosting.apart, hosting.hosts):
            if (one, host) in program.runs and (other, host) in program.runs:
                self._require(program.runs[one, host] + program.runs[other, host] <= 1)

    def _use(self, column: int) -> Any:
        program, space, hosting = self.program, self._space, self._placements.hosting
        amount = pyo.quicksum(float(space.uses[o, column]) * program.pick[o] for o in program.pick)
        if space.task.resources[column] == MOVES:
            moves = (hosting.moves(n, (h,)) * program.runs[n, h] for n, h in program.runs)
            amount += pyo.quicksum(moves) * float(space.scale[column])
        return amount

    def _variable(self, expression: Any) -> Any:
        """A variable for an expression from 0 to 1, which keeps the model's terms short."""
        self._require((scaled := self.program.figure.add()) == expression * SCALE)
        return scaled / SCALE

    def _failure_of(self, host: int, time: float) -> Any:
        """A host's Q at a time, with the rates of its functions. 0 if it is left out."""
        rates = self._placements.hosting.rates[:, host]
        most = float(rates.sum()) or 1.0
        rate, terms = most * self._variable(self._on(host, rates / most)), []
        for option in (o for o in self._options(host) if not self._placements.is_absent[o]):
            group = self._space.group_batch.groups[option]
            loaded = group.having(tuple(with_added_rate(units, rate) for units in group.units))
            terms.append(self.program.pick[option] * loaded.chance(time).q)
        return self._variable(pyo.quicksum(terms))

    def _risk(self) -> Any:
        """-ln R: the hosts', and that of the subsystems in series with them."""
        program, space, hosting = self.program, self._space, self._placements.hosting
        hazards = space.chance.hazard()
        others = (o for o in program.pick if space.owner[o] not in hosting.hosts)
        risk = pyo.quicksum(float(hazards[o]) * program.pick[o] for o in others)
        q = {host: self._failure_of(host, space.task.measure.time) for host in hosting.hosts}
        if not self._placements.has_copies:
            program.carries = pyo.Var(hosting.hosts, domain=pyo.Binary)
            for number, host in program.runs:
                self._require(program.carries[host] >= program.runs[number, host])
            return risk - sum(program.carries[h] * algebra.log(1 - q[h] * (1 - 1e-12)) for h in q)
        terms = []
        for state in product((False, True), repeat=len(q)):
            is_up, is_down = dict(zip(q, state)), program.figure.add() / SCALE
            for number, allowed in enumerate(hosting.allowed):
                working = pyo.quicksum(program.runs[number, h] for h in allowed if is_up[h])
                self._require(is_down + working >= 1)
            terms.append(is_down * math.prod(1 - q[h] if is_up[h] else q[h] for h in q))
        return risk - algebra.log(1 - self._variable(pyo.quicksum(terms)) * (1 - 1e-12))

    def loss(self, objective: float) -> float:
        """What a value of the model's objective stands for."""
        return float(max(objective, 0.0) / self._per_unit)

    def solution(self) -> Batch:
        """The design that the model's variables now hold."""
        program, space, placements = self.program, self._space, self._placements
        picked = np.array([variable.value or 0.0 for variable in program.pick.values()])
        options = largest_of_each(picked, space.starts[: placements.first + 1]).tolist()
        hosting = placements.hosting
        for number, (allowed, choices) in enumerate(zip(hosting.allowed, hosting.choices)):
            hosts = tuple(host for host in allowed if (program.runs[number, host].value or 0) > 0.5)
            options.append(space.starts[placements.first + number] + choices.index(hosts))
        return Batch.of(np.array(options))

    def forbid(self, design: Batch) -> None:
        """Add a cut that excludes this design."""
        program, first = self.program, self._placements.first
        chosen = [program.pick[option] for option in design.options[0, :first].tolist()]
        placement = self._space.plan(design.options[0]).placement
        chosen += [runs if h in placement[n] else 1 - runs for (n, h), runs in program.runs.items()]
        program.rules.add(pyo.quicksum(chosen) <= len(chosen) - 1)
