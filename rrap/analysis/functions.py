"""Each function's own figures in a design, and what its placement breaks."""

import math
from collections.abc import Iterator

from rrap.analysis.system import EvaluatedDesign
from rrap.base.errors import shown
from rrap.base.text import counted, small
from rrap.model.result import Conflict, FunctionFigures

# Rounding alone must not fail a target: two units of 0.9 in parallel meet 0.99.
TARGET_SLACK = 1e-13


def failure_of(design: EvaluatedDesign, function: int, key: str) -> float:
    """A function's "unreliability" or "unavailability": that all its hosts are down at once."""
    placement, is_steady = design.plan.placement, key == "unavailability"
    hosts = placement[function]
    # Hosts that are repaired or scrubbed may be down in turn, and never all at once.
    are_tied = any(design.groups[i].is_repaired and not is_steady for i in hosts)
    are_tied |= is_steady and sum(design.groups[i].is_scrubbed for i in hosts) > 1
    if design.model.common_causes or (are_tied and len(hosts) > 1):
        alone = EvaluatedDesign(design.system.configured(design.plan, function), design.plan)
        return float((alone.availability if is_steady else alone.reliability).q)
    each = design.availabilities if is_steady else design.chances
    return math.prod(float(each.q[host]) for host in hosts)


def misplaced(design: EvaluatedDesign) -> Iterator[Conflict]:
    """The hosts, numbers of copies, separations and targets of functions that a design breaks."""
    model, plan = design.model, design.plan
    if not model.functions:
        return
    hosting, names = model.hosting, model.names
    for number, (name, hosts) in enumerate(zip(hosting.names, plan.placement)):
        for host in hosts:
            runs = f"{shown(name)} runs on {shown(names[host])}, which"
            if host not in hosting.allowed[number]:
                yield Conflict(f"functions.{name}.hosts", 0, None, f"{runs} is none of its hosts.")
            elif plan.options[host].is_absent:
                yield Conflict(f"functions.{name}.hosts", 0, None, f"{runs} is left out.")
        if len(hosts) not in (counts := hosting.counts[number]):
            nearest = min(max(len(hosts), counts[0]), counts[-1])
            message = f"{shown(name)} runs on {counted(len(hosts), 'host')}, and not on {nearest}."
            yield Conflict(f"functions.{name}.copies", nearest, len(hosts), message)
    for one, other in hosting.apart:
        for host in sorted(set(plan.placement[one]) & set(plan.placement[other])):
            pair = " and ".join(shown(hosting.names[number]) for number in (one, other))
            message = f"{pair} must be apart, and both run on {shown(names[host])}."
            yield Conflict(f"functions.{hosting.names[one]}.apart", 0, None, message)
    for number, function in enumerate(model.functions):
        for key, target in function.targets.items():
            if (reached := failure_of(design, number, key)) > target * (1 + TARGET_SLACK):
                message = f"{shown(function.name)} has an {key} of {small(reached)}"
                message += f"; its target is {small(target)}."
                yield Conflict(f"functions.{function.name}.{key}", target, reached, message)


def function_figures(design: EvaluatedDesign) -> Iterator[FunctionFigures]:
    """Each function's hosts and figures, in the design and in the baseline."""
    model, before = design.model, design.system.baseline
    keys = [
        key for key in ("unreliability", "unavailability") if vars(design.figures)[key] is not None
    ]
    for number, function in enumerate(model.functions):
        figures = {}
        for key in dict.fromkeys([*keys, *function.targets]):
            with design.optional("The figure of some function"):
                figures[key] = failure_of(design, number, key)
                figures[f"baseline_{key}"] = failure_of(before, number, key)
        hosts, old = (one.plan.placement[number] for one in (design, before))
        yield FunctionFigures(
            function.name,
            tuple(model.names[host] for host in hosts),
            tuple(model.names[host] for host in old),
            model.hosting.moves(number, hosts),
            **figures,
        )
