"""Handing a Pyomo model to HiGHS or SCIP.

Pyomo's own interfaces replace sys.stdout and sys.stderr while they run, which breaks other threads.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.nl_writer import NLWriter
from scipy.sparse import csr_array

from rrap.solvers.core.linear import solve_linear
from rrap.solvers.core.search import Search

_WRITING = threading.Lock()  # Pyomo's writer switches the garbage collector off and on
_GRACE_SECONDS = 1.0


class Verdict(NamedTuple):
    """If `solved`, the model's variables hold a solution. An infinite bound means infeasible."""

    solved: bool = False
    bound: float | None = None
    interrupted: bool = False


def by_highs(program: Any, search: Search) -> Verdict:
    """Solve a linear model of binary variables with HiGHS, and load the solution into it."""
    variables, rules = list(program.pick.values()), list(program.rules.values())
    column = {id(variable): number for number, variable in enumerate(variables)}
    terms = [generate_standard_repn(one) for one in (program.objective, *(r.body for r in rules))]
    matrix = csr_array(
        (
            np.concatenate([term.linear_coefs for term in terms]),
            [column[id(variable)] for term in terms for variable in term.linear_vars],
            np.cumsum([0, *(len(term.linear_vars) for term in terms)]),
        ),
        shape=(len(terms), len(variables)),
    )
    constants = np.array([term.constant for term in terms])
    lower = np.array([-np.inf if rule.lb is None else rule.lb for rule in rules]) - constants[1:]
    upper = np.array([np.inf if rule.ub is None else rule.ub for rule in rules]) - constants[1:]
    most = np.array([variable.ub for variable in variables], dtype=float)
    found = solve_linear(
        matrix[:1].toarray()[0], matrix[1:], (lower, upper), most, most >= 0, search
    )
    for variable, value in zip(variables, () if found.x is None else found.x):
        variable.set_value(value, skip_validation=True)
    return Verdict(found.x is not None, found.bound + constants[0])


def by_scip(program: Any, search: Search) -> Verdict:
    """Solve a nonlinear model with SCIP in a process of its own, and load the solution into it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        with _WRITING, path.open("w", newline="") as file:
            try:
                variables = NLWriter().write(program, file, linear_presolve=False).variables
            except InfeasibleConstraintException:
                return Verdict(bound=math.inf)
        path.with_suffix(".col").write_text("".join(f"v{n}\n" for n in range(len(variables))))
        search.check()
        interrupted = _run_scip(path, search.remaining)
        try:
            answer = json.loads(Path(f"{path}.json").read_text())
        except (OSError, ValueError):
            return Verdict(interrupted=interrupted)
    for number, variable in enumerate(variables if answer["values"] else ()):
        variable.set_value(answer["values"][f"v{number}"], skip_validation=True)
    bound = math.inf if answer["infeasible"] else answer["bound"]
    return Verdict(bool(answer["values"]), bound, interrupted)


def _run_scip(path: Path, seconds: float) -> bool:
    """Whether Ctrl-C ended it. A terminal sends that to SCIP too, which then gives its best."""
    program = Path(__file__).with_name("scip_process.py")
    with subprocess.Popen(
        [sys.executable, "-P", program, path, str(seconds)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    ) as process:
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(seconds + _GRACE_SECONDS)
            return False
        except KeyboardInterrupt:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            return True
        finally:
            process.kill()
