"""Reallocation with full matrices, beside HiGHS on the matching alone"""

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import against, apart, header, row, timed

import rrap

MISSION = 1e4


def random_problem(size: int) -> rrap.Problem:
    rng = np.random.default_rng(size)
    rates = rng.uniform(2e-7, 9e-7, size)
    return rrap.Problem(
        mission_time=MISSION,
        subsystems=[
            {"name": f"s{i}", "failure_rate": rate, "scheme": "tmr"} for i, rate in enumerate(rates)
        ],
        reallocation={
            "share": rng.uniform(0, 0.5, (size, size)),
            "rate": rng.uniform(0.5, 1.5, (size, size)),
        },
    )


def product(size: int) -> tuple[float, str, float]:
    rrap.solve(random_problem(20))
    seconds, result = timed(rrap.solve, random_problem(size), repeats=3)
    return seconds, result.status, result.unreliability


def peer(size: int) -> tuple[float, float]:
    """HiGHS gets each pair's gain, from a grid of shares, for free."""
    problem = random_problem(size)
    x = np.array([block.parts[0].failure_rate for block in problem.model.blocks]) * MISSION
    most, rate = problem.reallocation.share.values, problem.reallocation.rate.values

    def risk(hazard: np.ndarray) -> np.ndarray:
        return 2 * hazard - np.log(3 - 2 * np.exp(-hazard))

    gains = np.zeros((size, size))
    for share in (most * part for part in np.linspace(0, 1, 101)):
        after = risk(x[:, None] * (1 - share)) + risk(x + share * rate * x[:, None])
        gains = np.maximum(gains, risk(x)[:, None] + risk(x) - after)
    gains = np.maximum(gains, gains.T)
    one, other = np.nonzero(np.triu(gains, 1) > 1e-12)
    edges = np.arange(len(one))
    incidence = sparse.csr_array((np.ones(2 * len(one)), (np.r_[one, other], np.r_[edges, edges])))
    seconds, found = timed(
        milp,
        -gains[one, other] / gains.max(),
        constraints=LinearConstraint(incidence, ub=1),
        integrality=np.ones(len(one)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return seconds, -np.expm1(-(risk(x).sum() + found.fun * gains.max()))


def run(data: Path | None) -> None:
    header("subsystems", "rrap, s", "status", "peak MB", "HiGHS, s", "Q, rrap", "Q, HiGHS")
    for size in (100, 300, 500, 1000):
        (seconds, status, q), peak = apart(600, product, size)
        theirs, their_q = apart(200, peer, size)[0] or (None, float("nan"))
        row(
            size,
            seconds,
            status,
            round(peak),
            against(seconds, theirs),
            f"{q:.7f}",
            f"{their_q:.7f}",
        )
