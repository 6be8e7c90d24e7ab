"""SCIP on one .nl file, as a program: `scip_process.py FILE SECONDS` writes FILE.json.

SCIP prints past every switch, can overrun its time limit, and can crash. In a process of its own
none of that reaches the caller. Nothing of rrap is imported, so that it starts quickly.
"""

import json
import sys
import time
from pathlib import Path


def main(path: str, seconds: float) -> None:
    """Solve the file within the seconds, and write what was found."""
    deadline = time.monotonic() + seconds
    from pyscipopt import Model

    for tolerance in (1e-7, 1e-6):  # the second is for when the first breaks down numerically
        program = Model()
        program.hideOutput()
        program.readProblem(path)
        left = max(deadline - time.monotonic(), 0.05)
        program.setParams({"numerics/feastol": tolerance, "limits/gap": 4e-7, "limits/time": left})
        try:
            program.optimize()
        except Exception:  # SCIP has no error type of its own
            continue
        found = program.getNSols() > 0
        answer = {
            "infeasible": program.getStatus() == "infeasible",
            "bound": program.getDualbound(),
            "values": {one.name: program.getVal(one) for one in program.getVars()}
            if found
            else None,
        }
        Path(f"{path}.json").write_text(json.dumps(answer))
        return


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
