"""The loops that every exact method rests on, interpreted and compiled, against plain answers."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support import trials

from rrap.base.kernels import kernel
from rrap.solvers.core import dominance
from rrap.solvers.exact.search.lp_relaxation import price_of_one_limit, relax


@pytest.fixture(params=["interpreted", "compiled"], autouse=True)
def mode(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(kernel.COMPILER, "always", True)
    else:
        monkeypatch.setattr(kernel.Kernel, "__call__", lambda own, *args: own._interpreted(*args))


def menus(seed, resources):
    """Values, uses and starts, with many ties, and limits that the least uses fit."""
    rng = np.random.default_rng(seed)
    starts = np.cumsum([0, *rng.integers(1, 6, rng.integers(1, 9))])
    values = rng.integers(-9, 9, starts[-1]) / 4
    uses = rng.integers(0, 9, (starts[-1], resources)).astype(float)
    least = np.minimum.reduceat(uses, starts[:-1]).sum(axis=0)
    return values, uses, starts, least + rng.integers(0, 5 * resources**2, resources)


def by_highs(values, uses, starts, limits):
    owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    one_each = owner == np.arange(len(starts) - 1)[:, None]
    found = linprog(values, uses.T, limits, one_each, np.ones(len(one_each)))
    return found.fun if found.success else np.inf


@trials(20)
def test_the_relaxation_equals_a_linear_program(seed):
    problem = menus(seed, 1 + seed % 3)
    assert relax(*problem, np.inf, 1e-11).bound == pytest.approx(by_highs(*problem), abs=1e-8)


@trials(20)
def test_so_does_the_price_of_one_limit(seed):
    values, uses, starts, limits = menus(seed, 1)
    prices, designs = np.empty(1), np.empty((3, len(starts) - 1), dtype=np.int64)
    bound = price_of_one_limit(values, uses, starts, limits[0], prices, designs)
    assert bound == pytest.approx(by_highs(values, uses, starts, limits), abs=1e-8)
    least = np.minimum.reduceat(values + uses @ prices, starts[:-1]).sum()
    assert least - prices @ limits == pytest.approx(bound, abs=1e-8)
    assert uses[designs[0]].sum() <= limits[0]


@pytest.mark.parametrize("without_tree", [0, 1_000])
@trials(6)
def test_a_filter_keeps_one_of_each_undominated_point(seed, without_tree, monkeypatch):
    monkeypatch.setattr(dominance, "_WITHOUT_TREE", without_tree)
    points = np.random.default_rng(seed).integers(0, 2 + seed**2, (300, 4)).astype(float)
    points[:, 0] = -points[:, 1:].sum(axis=1) // 2
    points[:, 2] *= seed % 2  # a column that tells no points apart
    distinct = np.unique(points, axis=0)
    covering = (distinct[:, None] <= distinct).all(axis=2).sum(axis=0)
    kept = points[dominance.undominated(points)]
    assert sorted(kept.tolist()) == distinct[covering == 1].tolist()


@trials(3)
def test_a_tree_splits_at_medians(seed):
    points = np.random.default_rng(seed).integers(0, 3 + 50 * seed, (200, 3)).astype(float)
    tree = dominance.kd_tree(points)
    assert sorted(tree.order) == list(range(200))
    for node in range(1, len(tree.ranges) // 2):
        assert (tree.high[2 * node] <= tree.low[2 * node + 1]).any()
