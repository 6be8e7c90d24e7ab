"""Which method places the functions: the strongest that applies, and then a tree search."""

import math

import numpy as np

from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.placements import Placements
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact.placement import assignment, partition, tree_search
from rrap.solvers.local.placements import search_placement


def solve(task: Task, search: Search) -> None:
    """Solve a task with functions. Incumbents and bounds go into `search`."""
    scorer = Scorer(Space(task, search))
    placements = scorer.placements
    assert placements is not None
    if placements.is_overloaded:
        raise NoOption
    patience = len(task.model.functions) ** 2 // 16  # a good design saves most in a large search
    with search.part(0.3).running():
        search_placement(scorer, _first_design(placements), search, patience)
    if placements.is_static and placements.is_in_series:
        if partition.solve(scorer, placements, search):
            return
        # With copies the program only bounds the risk, so the tree search needs some time too.
        with search.part(0.8 if placements.has_copies else 1.0).running():
            assignment.solve(scorer, placements, search)
    if not task.is_settled_by(search):
        for bound in tree_search.bounds(scorer, placements, search):
            search.update_bound(bound)
        search.update_bound(math.inf)


def _first_design(placements: Placements) -> Batch:
    """The baseline's placement as far as it is allowed, on each subsystem's first option."""
    hosting = placements.hosting
    rows = [
        choices.index(hosts) if hosts in choices else 0
        for choices, hosts in zip(hosting.choices, hosting.baseline)
    ]
    return Batch.of(placements.space.starts[:-1] + np.array([0] * placements.first + rows))
