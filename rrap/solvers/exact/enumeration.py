"""Enumeration, for subsystems that depend on each other.

Each dynamic module's designs are enumerated into one menu. Modules share no state, so the methods
for independent subsystems then apply and their proofs carry over. Where one dependence spans the
whole system, every affordable design is evaluated, and exhaustion is the proof.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.errors import TooLarge
from rrap.model.blocks import Block
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.module_menus import affordable_rows
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.task import Task
from rrap.solvers.local.swaps import Swaps

_QUICK_TO_ENUMERATE = 3_000


def solve(task: Task, search: Search, by_menus: Callable[[Task, Search], None]) -> None:
    """Solve a task with dependent subsystems. Incumbents and bounds go into `search`.

    `by_menus` solves the task that remains once each module is a menu. If the enumeration is long,
    a local search runs first, so that a time limit still leaves a design.
    """
    folded, blocks = task.with_module_menus, task.model.blocks
    parts: list[Sequence[int]]
    if folded.by_modules:
        parts, quick = [one.members for one in folded.modules.dynamic], _QUICK_TO_ENUMERATE
    else:  # whole designs take longer to evaluate than modules
        parts, quick = [range(len(blocks))], _QUICK_TO_ENUMERATE // 6
    sizes = (designs_of(task, own) for own in parts)
    if (is_long := max(sizes, default=0) > quick) and not (search.tried and search.found):
        scorer = Scorer(Space(task, search))
        with search.part(0.4).running():
            Swaps(scorer).improve(Batch.of(scorer.space.starts[:-1]), search)
    try:
        if folded.by_modules:
            by_menus(folded, search)
            return
        space = Space(task, search)
        spare = space.limits * (1 + 1e-14) - space.least.sum(axis=0)
        designs = space.starts[:-1] + affordable_rows(
            np.split(space.uses, space.starts[1:-1]), spare
        )
    except TooLarge:
        if not is_long:
            raise
        search.notes.append("There are too many designs of dependent subsystems to list them all.")
    else:
        _cheapest_first(Scorer(space), designs, search)


def designs_of(task: Task, subsystems: Iterable[int]) -> float:
    """About how many ways there are to choose for some subsystems, whatever the limits."""
    blocks, pinned = task.model.blocks, dict(task.pinned)
    return math.prod(_options(blocks[i]) for i in subsystems if i < len(blocks) and i not in pinned)


def _options(block: Block) -> float:
    """About how many options a subsystem has, whatever the limits."""
    kinds = len(block.parts)
    sizes = (size for scheme in block.schemes for size in block.sizes(scheme))
    return sum(
        float(math.comb(size + kinds - 1, size)) if block.mixing else kinds for size in sizes
    )


def _cheapest_first(scorer: Scorer, designs: Ints, search: Search) -> None:
    """Evaluate rows of options by rising cost, so that the next row's cost bounds all the rest."""
    space = scorer.space
    uses: Floats = space.uses[designs].sum(axis=1)
    costs = np.zeros(len(designs)) if space.cost is None else uses[:, space.cost]
    for row in np.argsort(costs):
        if space.cost is not None:
            search.update_bound(costs[row] / scorer.goal_scale)
            if costs[row] >= search.loss * scorer.goal_scale:
                break
        search.check()
        scorer.update_incumbent(search, Batch.of(designs[row]))
    search.update_bound(math.inf)
