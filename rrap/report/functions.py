"""Where functions run, and which of them move, as tables."""

from collections.abc import Iterator

from rrap.base.text import listed, small
from rrap.model.result import FunctionFigures, Result
from rrap.report.sections import Section


def has_moved(function: FunctionFigures) -> bool:
    """Whether a function's hosts differ from the baseline's."""
    return function.hosts != function.baseline_hosts


def of_functions(result: Result) -> Iterator[Section]:
    """A row for each function, and a line for each that leaves today's hosts."""
    if not (functions := result.functions):
        return
    is_changed = any(map(has_moved, functions))
    key = "unavailability" if result.problem.model.measure.needs_repair else "unreliability"
    columns: dict[str, list[str]] = {"function": [one.name for one in functions]}
    if is_changed:
        columns["before"] = [" + ".join(one.baseline_hosts) for one in functions]
    columns["runs on"] = [" + ".join(one.hosts) for one in functions]
    stated = result.problem.model.functions
    for name in dict.fromkeys([key, *(name for one in stated for name in one.targets)]):
        if any(getattr(one, name) is not None for one in functions):
            if is_changed:
                columns[f"{name} before"] = [
                    small(getattr(one, f"baseline_{name}")) for one in functions
                ]
            columns[name] = [small(getattr(one, name)) for one in functions]
        if any(name in one.targets for one in stated):
            label = "target" if name == key else f"{name} target"
            columns[label] = [small(one.targets.get(name)) for one in stated]
    yield Section("Functions", header=list(columns), rows=list(zip(*columns.values())))
    moves = [_move(one) for one, own in zip(functions, stated) if own.host and has_moved(one)]
    yield Section("Moves", moves)


def _move(function: FunctionFigures) -> str:
    old = [host for host in function.baseline_hosts if host not in function.hosts]
    new = [host for host in function.hosts if host not in function.baseline_hosts]
    name = listed([function.name])
    if old and new:
        return f"Move {name} from {listed(old, 10)} to {listed(new, 10)}."
    return (
        f"Add a copy of {name} on {listed(new, 10)}."
        if new
        else f"Stop {name} on {listed(old, 10)}."
    )
