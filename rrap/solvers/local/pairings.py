"""Local search over which subsystems exchange functions, with SLSQP for the shares."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.clock import checkpoint
from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.search import Search
from rrap.solvers.core.transfers import Transfers
from rrap.solvers.local.nlp import Nlp, polish

_TRIAL_SHARES = np.linspace(0, 1, 17)
_ACTIVE_TRANSFERS = 250  # SLSQP is cubic in its variables
_EXHAUSTIVE_UP_TO = 8
_URGENT = 1e6


def improve_transfers(scorer: Scorer, design: Batch, search: Search) -> tuple[Batch, Scores]:
    """A design after local search on its transfers, with its scores. It updates the incumbent."""
    moves = scorer.transfers
    assert moves is not None
    best, scores = polish(scorer, design, search)
    if moves.paired:
        propose = _repaired_pairs
    elif moves.whole:
        propose = _flips
    else:
        propose = _widened
    while True:
        for proposal in propose(scorer, moves, best):
            search.check()
            found, its_scores = polish(scorer, proposal, search)
            if beats(its_scores.key(), scores.key(), by=1e-9):
                best, scores = found, its_scores
                break
        else:
            return best, scores


def importance_weights(scorer: Scorer, design: Batch) -> Floats:
    """How much of a change in each subsystem's own risk reaches the system."""
    task, chances = scorer.task, scorer.chances(design).at(np.s_[:, 0])
    if task.tree.is_series:
        return np.ones(len(chances.r))
    return task.tree.conditionals(chances)[2] * task.model.copies * chances.r


def _estimated_gains(scorer: Scorer, moves: Transfers, design: Batch) -> tuple[Floats, Floats]:
    """Each transfer's gain and share, from a few trial shares and first-order importance."""
    options, hazards = design.options[0], scorer.hazards(design)[0]
    weights = importance_weights(scorer, design)
    givers, takers = moves.edges()
    giving, taking = (
        Curves(scorer.task, scorer.space.group_batch, options[s]) for s in (givers, takers)
    )
    carried = moves.rules.carried(givers, takers, hazards[givers], hazards[takers])

    def risk(shares: Floats) -> Floats:
        own = giving.chance(hazards[givers] * (1 - shares)).hazard()
        other = taking.chance(hazards[takers] + shares * carried).hazard()
        return weights[givers] * own + weights[takers] * other

    least, most = moves.least[givers, takers], moves.most[givers, takers]
    now = risk(0 * least)
    best, chosen = np.full(len(givers), np.inf), most.copy()
    for part in _TRIAL_SHARES[:1] if moves.whole else _TRIAL_SHARES:
        trial = risk(shares := least + part * (most - least))
        best, chosen = np.minimum(trial, best), np.where(trial < best, shares, chosen)
    gains, share_of = np.full(moves.most.shape, -np.inf), np.zeros(moves.most.shape)
    relief = _URGENT * (np.abs(now).max(initial=0) + 1e-300) * moves.overloaded[givers]
    gains[givers, takers], share_of[givers, takers] = now - best + relief, chosen
    return gains, share_of


def _repaired_pairs(scorer: Scorer, moves: Transfers, design: Batch) -> Iterator[Batch]:
    """Pairings to try: the best by the estimates, then for a small system every near one."""
    gains, shares = _estimated_gains(scorer, moves, design)
    count = len(gains)
    worth = np.maximum(np.maximum(gains, gains.T), 0.0)
    partner = np.arange(count)
    partner[design.givers[0]], partner[design.takers[0]] = design.takers[0], design.givers[0]

    def with_edges(edges: list[tuple[int, int]]) -> Batch:
        givers, takers = np.array(edges, dtype=np.int64).reshape(-1, 2).T
        return design.moving(givers, takers, shares[givers, takers])

    def directed(pairing: Ints) -> list[tuple[int, int]]:
        pairs = [(i, j) for i, j in enumerate(pairing.tolist()) if i < j]
        pairs = [(i, j) if gains[i, j] >= gains[j, i] else (j, i) for i, j in pairs]
        return [pair for pair in pairs if moves.most[pair] and (gains[pair] > 0 or not moves.whole)]

    yield with_edges(directed(_two_opt(worth, partner.copy())))
    if count > _EXHAUSTIVE_UP_TO:
        return
    current = list(zip(design.givers[0].tolist(), design.takers[0].tolist()))
    for one, other in combinations(range(count), 2):
        if partner[one] != other:
            yield with_edges(directed(_joined(partner.copy(), one, other)))
        rest = [edge for edge in current if not {one, other} & set(edge)]
        for edge in ((one, other), (other, one)):
            if edge in current:
                yield with_edges(rest)
            elif moves.most[edge] and not scorer.task.tree.is_series:
                yield with_edges([*rest, edge])


def _joined(partner: Ints, one: int, other: int) -> Ints:
    """Pair two subsystems, and their former partners with each other."""
    left = [int(partner[end]) for end in (one, other) if partner[end] != end]
    partner[left] = left[::-1]
    partner[one], partner[other] = other, one
    return partner


def _two_opt(worth: Floats, partner: Ints) -> Ints:
    everyone = np.arange(len(partner))
    while True:
        checkpoint()
        held, paired = worth[everyone, partner], partner != everyone
        change = worth + worth[np.ix_(partner, partner)] * np.outer(paired, paired)
        change -= held[:, None] + held
        change[everyone, partner] = change[everyone, everyone] = 0.0
        one, other = np.unravel_index(change.argmax(), change.shape)
        if change[one, other] <= 1e-13 * worth.max():
            return partner
        _joined(partner, int(one), int(other))


def _spread(moves: Transfers, design: Batch) -> Batch:
    """The design with a share, mostly 0, on every allowed transfer."""
    givers, takers = moves.edges()
    shares = np.zeros_like(moves.most)
    shares[design.givers[0], design.takers[0]] = design.shares[0]
    return design.moving(givers, takers, shares[givers, takers])


def _widened(scorer: Scorer, moves: Transfers, design: Batch) -> Iterator[Batch]:
    """Free pairing: keep the transfers in use, and add those with the steepest gain."""
    full = _spread(moves, design)
    nlp = Nlp(scorer, full)
    givers, takers, shares = full.givers[0], full.takers[0], full.shares[0]
    slopes = nlp.totals(nlp.start)[1][0, len(nlp.start) - len(shares) :]
    slopes = slopes - _URGENT * np.abs(slopes).max(initial=0) * moves.overloaded[givers]
    in_use = shares > 1e-10
    ranked = np.argsort(np.where(in_use, -np.inf, slopes))
    active = ranked[: max(_ACTIVE_TRANSFERS, in_use.sum() + 50)]
    yield design.moving(givers[active], takers[active], shares[active])


def _flips(scorer: Scorer, moves: Transfers, design: Batch) -> Iterator[Batch]:
    """Free pairing with whole shares: the best transfer, or two, to switch on or off."""
    full = _spread(moves, design)
    givers, takers, shares = full.givers[0], full.takers[0], full.shares[0]
    flipped = moves.most[givers, takers] - shares
    edges = np.arange(len(shares))
    if len(edges) > 1_000:
        gains = _estimated_gains(scorer, moves, design)[0][givers, takers]
        edges = np.argsort(np.where(shares > 0, -np.inf, -gains))[:1_000]
    for width in (1, 2) if len(edges) <= 150 else (1,):
        if changes := list(combinations(edges, width)):
            trials = np.tile(shares, (len(changes), 1))
            np.put_along_axis(trials, np.array(changes), flipped[np.array(changes)], axis=1)
            neighbours = design.moving(givers, takers, trials)
            yield neighbours.rows([scorer.score(neighbours).best()])
