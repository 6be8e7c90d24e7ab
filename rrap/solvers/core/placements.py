"""Many placements of functions at once: the rules that they break, and how reliable they are."""

from functools import cached_property
from itertools import chain

import numpy as np

from rrap.analysis.structure.modules import decompose
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY, Chance
from rrap.behaviour.parts.lifetimes import with_added_rate
from rrap.measures.availability import Availability
from rrap.measures.measure import Measure
from rrap.measures.reliability import Reliability
from rrap.solvers.core.space import Space

_MOST_HOSTS = 12  # whose joint states are summed over
_BATCH_ELEMENTS = 2**22


class Placements:
    """A space's functions and hosts as arrays. Hosts are numbered as in `hosts`.

    A design is a row of options, the subsystems' and then the functions'. A function whose option
    is -1 is not placed yet: it adds nothing to any host, and never fails.

    Attributes:
        runs: For each option of a function, whether it runs on each host.
        room: The load that each host can take.
        targets: For each kind of target, its measure and each function's (1 if it has none).
    """

    def __init__(self, space: Space) -> None:
        self.space, self.task, model = space, space.task, space.task.model
        self.hosting = hosting = model.hosting
        self.hosts, self.first = np.array(hosting.hosts), len(model.blocks)
        self.rates = hosting.rates[:, self.hosts]
        system = self.task.system
        self.room = (system.max_loads * (1 + 1e-13) - system.loads)[self.hosts]
        self.is_overloaded = bool((system.loads > system.max_loads).any())
        self.runs = np.zeros((len(space.owner) + 1, len(self.hosts)), dtype=bool)
        for option, hosts in enumerate(chain(*hosting.choices), space.starts[self.first]):
            self.runs[option, np.searchsorted(self.hosts, hosts)] = True
        self.is_absent = np.array([group.is_absent for group in space.group_batch.groups])
        self.has_copies = max(counts[-1] for counts in hosting.counts) > 1
        self.is_in_series = model.structure is None and not model.phases
        kinds = {"unreliability": Reliability, "unavailability": Availability}
        self.targets = [
            (kind(system.mission), np.array([f.targets.get(key, 1.0) for f in model.functions]))
            for key, kind in kinds.items()
            if any(key in function.targets for function in model.functions)
        ]

    @cached_property
    def is_static(self) -> bool:
        """Whether every figure follows from each host's own, at its summed constant rate.

        If not, only the evaluator can score a design.
        """
        task, model = self.task, self.task.model
        if type(task.measure) not in (Reliability, Availability) or task.has_open_reliability:
            return False
        if model.common_causes or model.phases or model.economics or model.scrubbed:
            return False
        if model.coupled or any(
            part.lifetime for host in self.hosts for part in model.blocks[host].parts
        ):
            return False
        measures = [task.measure, *(measure for measure, _ in self.targets)]
        is_redundant = self.has_copies or not self.is_in_series
        if is_redundant and task.system.is_repairable and Reliability in map(type, measures):
            return False  # a repair then decides whether two hosts are down at once
        return not is_redundant or len(self.hosts) <= _MOST_HOSTS

    def violation(self, designs: Ints) -> Floats:
        """How far each design breaks loads and separations, or uses hosts that are left out."""
        runs = self.runs[designs[:, self.first :]]  # by design, function and host
        loads = np.einsum("dfh,f->dh", runs, self.hosting.loads)
        violation = np.maximum(loads - self.room, 0.0).sum(axis=1) / (self.hosting.loads.max() or 1)
        violation += (runs.sum(axis=1) * self.is_absent[designs[:, self.hosts]]).sum(axis=1)
        for one, other in self.hosting.apart:
            violation += (runs[:, one] & runs[:, other]).sum(axis=1)
        return np.asarray(violation + self.is_overloaded)

    def chance(self, measure: Measure, option: int, rates: Floats) -> Chance:
        """A host's option under a measure, with each of some rates added by its functions."""
        group = self.space.group_batch.groups[option]
        if group.is_absent:
            return Chance(np.zeros(len(rates)), np.ones(len(rates)))
        distinct, which = np.unique(rates, return_inverse=True)
        loaded = group.having(tuple(with_added_rate(units, distinct) for units in group.units))
        return Chance(*((side + 0 * distinct)[which] for side in measure.of_group(loaded)))

    def _of_hosts(self, measure: Measure, designs: Ints, rates: Floats) -> Chance:
        """By design and host."""
        options, (r, q) = designs[:, self.hosts], np.empty((2, *rates.shape))
        for option in np.unique(options).tolist():
            where = options == option
            r[where], q[where] = self.chance(measure, option, rates[where])
        return Chance(r, q)

    def figures(self, designs: Ints) -> tuple[Floats, Floats]:
        """Each design's risk, and how far its functions miss their targets. It must be static."""
        runs = self.runs[designs[:, self.first :]]
        rates, missed = np.einsum("dfh,fh->dh", runs, self.rates), np.zeros(len(designs))
        for measure, targets in self.targets:
            logs = np.log(np.maximum(self._of_hosts(measure, designs, rates).q, TINY))
            excess = np.einsum("dfh,dh->df", runs, logs) - np.log(np.maximum(targets, TINY))
            missed += (np.maximum(excess - 5e-14, 0.0) * runs.any(axis=2)).sum(axis=1)
        hosts = self._of_hosts(self.task.measure, designs, rates)
        own = self.space.chance.at(designs[:, : self.first])
        if not self.is_in_series:
            return self._risk_by_states(runs, hosts, own), missed
        copies = np.delete(self.task.model.copies, self.hosts)
        others = np.delete(own.hazard(), self.hosts, axis=1) @ copies
        if self.has_copies:
            return others + self._risk_by_states(runs, hosts, own), missed
        return others + (hosts.hazard() * runs.any(axis=1)).sum(axis=1), missed

    def _risk_by_states(self, runs: Bools, hosts: Chance, own: Chance) -> Floats:
        """Conditioned on which hosts are up, which settles every function.

        In the usual series it leaves the other subsystems out.
        """
        count = len(self.hosts)
        if len(runs) > (step := max(1, _BATCH_ELEMENTS // (runs.shape[1] + self.first) >> count)):
            parts = (np.s_[at : at + step] for at in range(0, len(runs), step))
            return np.concatenate(
                [self._risk_by_states(runs[part], hosts.at(part), own.at(part)) for part in parts]
            )
        masses, states = np.ones((len(runs), 1)), np.arange(2**count, dtype=np.int16)
        for host in range(count):  # a state has a bit for each host that is up
            masses = np.hstack([masses * hosts.q[:, [host]], masses * hosts.r[:, [host]]])
        masks = (runs @ 2 ** np.arange(count)).astype(np.int16).T[..., None]
        is_up = (masks & states > 0) | (masks == 0)  # by function, design and state
        if self.is_in_series:
            works = is_up.all(axis=0)
            given = Chance(works, ~works)
        else:
            r, q = (np.repeat(side.T[..., None], len(states), axis=2) for side in own)
            r[self.hosts] = (states >> np.arange(count)[:, None] & 1)[:, None]
            q[self.hosts] = 1 - r[self.hosts]
            leaves = (
                np.concatenate(pair).reshape(-1, masses.size) for pair in ((r, is_up), (q, ~is_up))
            )
            whole = self.tree.chance(Chance(*leaves))
            given = Chance(*(side.reshape(masses.shape) for side in whole))
        return np.asarray(Chance(*((masses * side).sum(axis=1) for side in given)).hazard())

    @cached_property
    def tree(self) -> Tree:
        """The structure over the subsystems and then the functions."""
        return decompose(self.task.model.function_logic(), self.first + len(self.hosting.names))
