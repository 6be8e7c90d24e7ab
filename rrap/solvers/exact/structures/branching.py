"""Branch and bound over the options of blocks in any structure: the schedule of the search.

Technique: a short depth-first search settles most problems. If not, iterative deepening on ln Q
takes turns with annealing for designs. Each core has a stack of nodes. They work in short rounds,
and between rounds an idle one takes the oldest node of the fullest. So a run repeats exactly.

Bound: `nodes.explore` drops only nodes whose bound is above the ceiling or the incumbent. So a
search that ends has seen every better design below its ceiling, and the ceiling is a lower bound.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY
from rrap.base.cores import cores, in_threads
from rrap.solvers.core.search import Search
from rrap.solvers.exact.structures.annealing import (
    Annealed,
    anneal,
    sweep_work,
)
from rrap.solvers.exact.structures.block_menus import Menus, menus_of
from rrap.solvers.exact.structures.jensen_bound import SMALLEST_Q, FlatDiagram
from rrap.solvers.exact.structures.module_fronts import Front
from rrap.solvers.exact.structures.nodes import Goal, Stack, explorer
from rrap.solvers.exact.structures.pruning import Pruning

# Work is counted in visits to nodes and options, not in seconds, so that a run repeats exactly.
FIRST_WORK = 3e7  # about a tenth of a second
_TOLERANCE, _LONG_TOLERANCE = 1e-10, 2e-7
_FIRST_SWEEPS, _MOST_SWEEPS = 200, 20_000
_ROUND_WORK = 1e7
_COVER_EVERY = 60  # passes over the whole diagram, in work
_FIRST_MARGIN = 0.02

Step = tuple[Ints | None, float]  # a point of each block and its Q, or None and a bound on Q


class _Worker:
    """One core's stack of open nodes, and the best design that it has found."""

    def __init__(self, menus: Menus) -> None:
        self._menus, sizes = menus, np.diff(menus.starts)
        rows = 2 + int(np.ceil(np.log(sizes) / math.log(8 / 7)).sum())
        options, resources = menus.uses.shape
        self.stack = Stack(
            np.empty((rows, options), dtype=np.bool_),
            np.empty((rows, len(sizes), 2)),
            np.empty((rows, len(sizes))),
            np.empty((rows, resources)),
            np.empty(rows),
        )
        self.depth, self.design = 0, np.zeros(len(sizes), dtype=np.int64)
        self._floors = np.zeros((len(sizes), 3))

    def start_at_root(self) -> None:
        menus, stack, starts = self._menus, self.stack, self._menus.starts
        stack.alive[0], stack.bounds[0], stack.prices[0], self.depth = True, -np.inf, 0.0, 1
        stack.references[0] = menus.logs[(starts[:-1] + 3 * starts[1:] - 1) // 4]
        stack.margins[0] = _FIRST_MARGIN * menus.is_monotone

    def take_from(self, other: "_Worker") -> None:
        """Take the node at the bottom of another's stack, which has the largest subtree."""
        for own, theirs in zip(self.stack, other.stack):
            own[0], theirs[: other.depth - 1] = theirs[0], theirs[1 : other.depth]
        self.depth, other.depth = 1, other.depth - 1

    def run(
        self, graphs: list[FlatDiagram], goal: Goal, best: float, work: float
    ) -> tuple[float, int]:
        """Search for about so much work. Returns the best Q, and the work done."""
        own = (graph._replace(floors=self._floors) for graph in graphs)
        goal = goal._replace(design=self.design)
        arguments = *own, self._menus, goal, self.stack, self.depth, best, work
        self.depth, best, done = explorer(len(goal.limits))(*arguments)
        return best, done


class Branching:
    """The search on one diagram, whose variables are `blocks`. It can run under many limits."""

    def __init__(self, graph: FlatDiagram, blocks: list[Front], is_monotone: Bools) -> None:
        self._graph, self._menus = graph, menus_of(blocks, is_monotone)
        self._pruning, self._workers = Pruning(graph, is_monotone), [_Worker(self._menus)]

    def search(
        self, limits: Floats, best: float, search: Search, effort: float = math.inf
    ) -> Iterator[Step]:
        """Designs below `best`, and bounds. It stops at a proof, or after about `effort` work."""
        self._limits, self._best, self._search = limits, best, search
        self._floor, self._searched, self._annealed = -math.inf, 0.0, 0.0
        self._covered = 0.0
        self._annealings = self._annealing_runs(np.random.default_rng(0))
        if (yield from self._search_below(math.inf, FIRST_WORK, _TOLERANCE)):
            yield None, self._best
            return
        if effort == math.inf:
            search.scheduled.clear()  # the other heuristics would only find what annealing does
        self._workers += [_Worker(self._menus) for _ in range(len(self._workers), cores())]
        self._share, last, effort = 1.0, FIRST_WORK / 30, effort + self._searched
        tolerance = _LONG_TOLERANCE if effort == math.inf else 0.0
        step = min(0.1, (self._top - self._floor) / 8)
        while self._searched < effort:
            before, ceiling = self._searched, max(self._floor, math.log(TINY)) + step
            ended = yield from self._search_below(
                ceiling, 12 * last, tolerance + _TOLERANCE, in_turns=True
            )
            if ended and ceiling >= self._top - tolerance:
                yield None, self._best * (1 - tolerance)
                return
            if not ended:
                step, last = min(step, self._top - self._floor) / 2, 2 * last
                continue
            self._floor, work = ceiling, self._searched - before
            yield None, self._bound
            # The work grows about exponentially with the ceiling. Each search should triple it.
            step *= math.log(3) / max(math.log(work / last), 0.5)
            last = max(work, last)

    @property
    def _bound(self) -> float:
        return max(math.exp(self._floor) - SMALLEST_Q, 0.0)

    @property
    def _top(self) -> float:
        return math.log(min(max(self._best, TINY), 1.0))

    def _annealing_runs(self, rng: np.random.Generator) -> Iterator[list[Step]]:
        """Ever longer coolings. They get less of the work while they bring nothing."""
        menus, sweeps = self._menus, _FIRST_SWEEPS

        def cool(own: np.random.Generator) -> Annealed:
            graphs = self._graph, self._pruning.graph
            return anneal(*graphs, menus, self._limits, self._best, sweeps, own)

        streams = [rng]  # the first cooling runs alone, since it may have to compile
        while True:
            runs = in_threads(cool, streams)
            found = min(runs, key=lambda run: run.q)
            is_better, self._best = found.q < self._best, found.q
            self._share = 1.0 if is_better else max(0.85 ** len(runs) * self._share, 0.1)
            work = 2 * sweeps * sweep_work(self._pruning.graph, menus) * len(runs)
            self._annealed += work / self._share
            for run in runs:
                self._pruning.cover(menus.chances[run.last])
            sweeps, streams = min(sweeps * 5 // 4, _MOST_SWEEPS), rng.spawn(len(self._workers))
            yield [(menus.points[found.best], found.q)] if is_better else []

    def _search_below(
        self, ceiling: float, work: float, tolerance: float, in_turns: bool = False
    ) -> Generator[Step, None, bool]:
        """Search below a ceiling on ln Q. Returns whether it ended within the work allowed."""
        workers = self._workers if in_turns else self._workers[:1]
        for worker in workers:
            worker.depth = 0
        workers[0].start_at_root()
        goal = Goal(self._limits, workers[0].design, ceiling, tolerance)
        busy, round_work, stop = workers[:1], 1.0, self._searched + work
        while busy and self._best > 0 and self._searched < stop:
            while in_turns and self._annealed < self._searched:
                yield from next(self._annealings)
            self._search.check()
            for worker, (found, done) in zip(busy, self._round(busy, goal, round_work)):
                self._searched += done
                if found < self._best:
                    self._best = found
                    yield self._menus.points[worker.design], found
            busy, round_work = _shared_out(workers), min(max(2 * round_work, 1e5), _ROUND_WORK)
            if not busy:
                break
            lowest = min(ceiling, *(one.stack.bounds[: one.depth].min() for one in busy))
            if lowest > self._floor:
                self._floor = min(lowest, self._top - tolerance)
                yield None, min(self._bound, self._best)
            if self._searched > self._covered + _COVER_EVERY * len(self._graph.blocks):
                self._covered = self._searched
                self._pruning.cover(np.exp(busy[0].stack.references[busy[0].depth - 1]))
        return not busy or self._best == 0

    def _round(self, busy: list[_Worker], goal: Goal, work: float) -> list[tuple[float, int]]:
        def run(worker: _Worker) -> tuple[float, int]:
            return worker.run([self._graph, self._pruning.graph], goal, self._best, work)

        is_worth_threads = explorer(len(goal.limits)).is_compiled and work > _ROUND_WORK / 20
        return in_threads(run, busy) if is_worth_threads else list(map(run, busy))


def _shared_out(workers: list[_Worker]) -> list[_Worker]:
    """Give each idle worker a node if another can spare one, and return those that have any."""
    for worker in workers:
        fullest = max(workers, key=lambda one: one.depth)
        if not worker.depth and fullest.depth > 1:
            worker.take_from(fullest)
    return [worker for worker in workers if worker.depth]
