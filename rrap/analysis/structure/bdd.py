"""Building decision diagrams with OxiDD, and exporting them to arrays."""

import math
import mmap
import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from rrap.analysis.structure.diagram import Diagram, Level
from rrap.base import size_limits
from rrap.base.errors import TooLarge
from rrap.model.logic import FAILS, WORKS, Gate

Function = Any  # an oxidd.bdd.BDDFunction
# A manager's capacity is fixed and its cache slow to allocate, so small ones are tried first.
_CAPACITIES = (2**13, 2**17, 2**22, size_limits.DIAGRAM.most)
_THREAD_BYTES, _NODE_BYTES = 2**28 + 2**26, 56


def _out_of_memory() -> TooLarge:
    return TooLarge(
        "there is not enough memory for its decision diagram. "
        "Allow more memory, or evaluate the system in parts"
    )


def _reserve(capacity: int) -> None:
    """OxiDD ends the process if it cannot allocate, so the memory is asked for here first."""
    try:
        mmap.mmap(-1, _THREAD_BYTES + _NODE_BYTES * capacity).close()
    except OSError:
        raise _out_of_memory() from None


def _managers(variables: int, least: int = 0) -> Iterator[tuple[Callable[[], Any], int]]:
    """Ways to make ever larger managers, each with its capacity."""
    os.environ.setdefault("OXIDD_STACK_SIZE", str(2**27))
    from oxidd.bdd import BDDManager

    def make(capacity: int) -> Any:
        _reserve(capacity)
        manager = BDDManager(capacity, min(capacity // 4, 2**22), 1)
        manager.add_vars(variables)
        return manager

    size_limits.DIAGRAM_VARIABLES.check(variables)
    for capacity in _CAPACITIES:
        if capacity >= min(least + 4 * variables, _CAPACITIES[-1]):
            yield partial(make, capacity), capacity


def build(gates: dict[int, Gate], orders: Sequence[list[int]]) -> tuple[Diagram, list[int]]:
    """The diagram of the last of `gates`, over its leaves in one of the orders, and that order.

    The orders race: the one that got furthest before a manager filled goes first in the next.
    """
    deadline = time.perf_counter() + size_limits.DIAGRAM_SECONDS.most
    reached = [0] * len(orders)

    def attempt(manager: Any, number: int, most_nodes: float) -> Diagram:
        reached[number] = 0
        for function in _functions(manager, gates, orders[number]):  # noqa: B007 (the last counts)
            reached[number] += 1
            if time.perf_counter() > deadline:
                raise size_limits.DIAGRAM_SECONDS.error()
            if manager.approx_num_inner_nodes() > most_nodes:
                raise MemoryError
        try:
            return export(function)
        except MemoryError:
            raise _out_of_memory() from None

    for make, capacity in _managers(len(orders[0])):
        ranked = sorted(range(len(orders)), key=lambda number: -reached[number])
        last = capacity == _CAPACITIES[-1]
        for number in ranked[:1] if last else ranked:
            # Nearly full, a manager spends its time collecting garbage; the next one is quicker.
            with suppress(MemoryError):
                return attempt(make(), number, math.inf if last else 0.9 * capacity), orders[number]
    raise size_limits.DIAGRAM.error()


def _functions(manager: Any, gates: dict[int, Gate], order: list[int]) -> Iterator[Function]:
    built = {leaf: manager.var(number) for number, leaf in enumerate(order)}
    waiting = Counter(child for gate in gates.values() for child in gate.inputs)
    for node, gate in gates.items():
        for built[node] in _steps(manager, gate, [built[child] for child in gate.inputs]):
            yield built[node]
        for child in gate.inputs:
            waiting[child] -= 1
            if not waiting[child]:
                del built[child]  # lets the manager reclaim its nodes
    yield built[node]


def _steps(manager: Any, gate: Gate, inputs: list[Function]) -> Iterator[Function]:
    """Partial results, so that the caller can watch the clock. The last is the gate's."""
    if gate.op == "not":
        yield ~inputs[0]
    elif gate.op == "xor":
        yield inputs[0] ^ inputs[1]
    elif gate.op == "pivot":
        yield inputs[0].ite(inputs[1], inputs[2])
    elif pivots := gate.pivots:
        nodes = [manager.false(), manager.true()]
        for place, start, stop in pivots.levels:
            pairs = zip(pivots.works[start:stop].tolist(), pivots.fails[start:stop].tolist())
            nodes += [inputs[place].ite(nodes[up], nodes[down]) for up, down in pairs]
            yield nodes[-1]
        yield nodes[pivots.root]
    else:
        # From the deepest input up, each step only adds nodes on top.
        inputs.sort(key=lambda one: -(one.node_level() or 0))
        if gate.op != "kofn":
            yield (whole := inputs[0])
            for one in inputs[1:]:
                whole = whole & one if gate.op == "series" else whole | one
                yield whole
            return
        enough = [manager.true()] + [manager.false()] * gate.number
        for done, one in enumerate(inputs, 1):
            fewest = max(1, gate.number - len(inputs) + done)
            for count in range(min(done, gate.number), fewest - 1, -1):
                enough[count] = one.ite(enough[count - 1], enough[count])
            yield enough[-1]


def export(function: Function) -> Diagram:
    """Through a DDDMP file: reading nodes one by one from Python takes far longer."""
    if function.valid() or not function.satisfiable():
        return Diagram.constant(WORKS if function.valid() else FAILS)
    descriptor, path = tempfile.mkstemp()
    try:
        with open(descriptor) as lines:
            function.manager.export_dddmp(path, [function], ascii=True)
            before_nodes = takewhile(lambda line: line != ".nodes\n", lines)
            header = {key: values for key, *values in map(str.split, before_nodes)}
            first_is_failure = lines.readline().split()[1] == "F"
            lines.readline()
            table = np.fromstring(lines.read().rpartition(".")[0], np.int64, sep=" ").reshape(-1, 4)
    finally:
        os.unlink(path)
    # The file counts from 1, and lists the lowest level first.
    children = np.vstack([[[1, 1], [2, 2]], table[:, 2:]]).T - 1
    if not first_is_failure:
        children = np.where(children <= WORKS, 1 - children, children)
    edges = [0, *(np.flatnonzero(np.diff(table[:, 1])) + 1).tolist(), len(table)]
    levels = [
        Level(int(header[".ids"][table[start, 1]]), start + 2, stop + 2)
        for start, stop in pairwise(edges)
    ]
    works, fails = np.ascontiguousarray(children)
    return Diagram(levels, works, fails, int(header[".rootids"][0]) - 1)


def cut_set_unions(diagram: Diagram, variables: int) -> list[Diagram]:
    """For each variable, the event that some minimal cut set holding it has failed."""

    def run(manager: Any) -> list[Diagram]:
        literals = [manager.var(number) for number in range(variables)]
        nodes = [manager.false(), manager.true()]
        for variable, start, stop in diagram.levels:
            for up, down in zip(diagram.works[start:stop], diagram.fails[start:stop]):
                nodes.append(literals[variable].ite(nodes[up], nodes[down]))
        works, unions = nodes[diagram.root], []
        for literal in literals:
            # A state where the variable is critical holds such a cut set; so does any worse state.
            union = (works & literal).exists(literal) & ~works
            for other in literals:
                union = other.ite(union, union.exists(other))
            unions.append(export(union))
        return unions

    for make, _ in _managers(variables, least=len(diagram)):
        with suppress(MemoryError):
            return run(make())
    raise size_limits.DIAGRAM.error()
