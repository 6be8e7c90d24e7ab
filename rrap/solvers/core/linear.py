"""Linear and mixed-integer programs, handed to HiGHS."""

import math
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats
from rrap.solvers.core.search import Search

# HiGHS's defaults are absolute and loose: they call a design optimal at twice the best risk.
STRICT = {
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
SCALE = 1e4  # what the best known objective is scaled to


class Solution(NamedTuple):
    """What HiGHS found: the best point if any, the rows' duals, and a lower bound."""

    x: Floats | None
    duals: Floats
    bound: float  # infinite if there is no solution


@cache
def _own_scheduler(process: int, thread: int) -> None:
    """A forked child inherits HiGHS's scheduler without its threads, and would wait for them."""
    import highspy

    highspy.Highs.resetGlobalScheduler(False)


def solve_linear(
    costs: Floats,
    matrix: Any,
    rows: tuple[Floats, Floats],
    upper: Floats,
    integer: Bools,
    search: Search,
    on_solution: Callable[[Floats], object] | None = None,
) -> Solution:
    """Minimize over 0 <= x <= upper, with the sparse `matrix` times x between the `rows` limits."""
    import highspy

    search.check()
    _own_scheduler(os.getpid(), threading.get_ident())
    matrix = matrix.tocsc()
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.col_lower_, program.col_upper_ = costs, np.zeros(len(costs)), upper
    program.row_lower_, program.row_upper_ = rows
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    if integer.any():
        program.integrality_ = [highspy.HighsVarType(flag) for flag in integer.astype(int).tolist()]
    solver = highspy.Highs()
    for option, value in {"output_flag": False, "time_limit": search.remaining, **STRICT}.items():
        solver.setOptionValue(option, value)
    solver.passModel(program)

    def improved(event: Any) -> None:
        if on_solution:
            on_solution(np.array(event.data_out.mip_solution))

    solver.cbMipInterrupt.subscribe(lambda event: None)  # lets Python see Ctrl-C
    solver.cbMipImprovingSolution.subscribe(improved)
    solver.run()
    status, info, found = solver.getModelStatus(), solver.getInfo(), solver.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Solution(None, np.zeros(0), math.inf)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        x = np.array(found.col_value)
    else:
        x = None
    trusted = status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit)
    return Solution(
        x, np.array(found.row_dual), info.mip_dual_bound if trusted and integer.any() else 0.0
    )
