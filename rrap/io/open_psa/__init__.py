"""Fault trees in the Open-PSA Model Exchange Format, turned into a problem's keys."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rrap.base.chance import Chance
from rrap.base.decimals import trimmed
from rrap.base.diagnostics import setting
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.text import listed
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.open_psa_expressions import Term, value_of
from rrap.behaviour.parts.rate_distribution import Z_95
from rrap.io.fault_trees import FaultTree
from rrap.io.open_psa.documents import only_child, read_document, unread_attributes
from rrap.io.open_psa.events import Expression, expression_of, keys_of, own_time
from rrap.io.open_psa.gates import Gates
from rrap.io.open_psa.groups import split_group
from rrap.io.open_psa.names import Definition, Definitions
from rrap.model.expression import quoted

_HISTOGRAMS = {
    "values": "a histogram bin's second number is read as a value, as the standard says. If the "
    "file was written for SCRAM, which reads a weight, give {}.",
    "weights": "a histogram bin's second number is read as a weight, as SCRAM reads it.",
}


class _Event(NamedTuple):
    place: tuple[str, str]
    expression: Expression | None
    part: float = 1.0  # of the expression, for an event of a common-cause group

    def of(self, term: Term) -> Term:
        return term if self.part == 1 else ("mul", self.part, term)


def _place(definition: Definition) -> tuple[str, str]:
    return definition.file, f"{definition.kind.replace('-', ' ')} {shown(definition.name)}"


def read_fault_tree(
    paths: list[Path], top: Any, histogram: Any, mission: Any, encoding: str | None
) -> FaultTree:
    """Read a model from its files.

    `top` names the top gate, `histogram` says what a bin's second number is, and `mission` is the
    mission time in hours. Each may be None.
    """
    if histogram is not None and str(histogram) not in _HISTOGRAMS:
        raise unknown("reading", histogram, _HISTOGRAMS).inside("structure", "histogram")
    model, files = Definitions(histogram or "values"), list[Path]()
    unread: list[str] = []
    for path in paths:
        with within(str(path)):
            model.add(root := read_document(path, encoding, files), str(path))
            unread += unread_attributes(root)
    grouped, causes = _common_causes(model)
    gates, inputs = {}, {}
    for name, gate in model.defined["gate"].items():
        with within(*_place(gate)):
            reader = Gates(model, causes)
            gates[name] = reader.works(only_child(gate.element), gate.scope)
            inputs[name] = reader.referenced
    with within(*map(str, paths[:1])):
        top = _top(model, inputs, top)
        reached = dict.fromkeys(_below(top, inputs))
        if reached.keys() <= gates.keys() and not any(top in own for own in inputs.values()):
            raise InputError("no gate leads to a basic event. Add the events")
    known, events = model.defined["basic-event"], {}
    for name in (one for one in {**known, **reached} if one in reached and one not in gates):
        events[name] = grouped.get(name, _Event(("", ""), None))
        if name in known and name not in grouped:
            with within(*_place(known[name])):
                events[name] = _Event(_place(known[name]), expression_of(model, known[name]))
    mission = mission if isinstance(mission, int | float) else _common_time(events)
    structure = {
        "top": quoted(top),
        "gates": {name: gates[name] for name in gates if name in reached},
    }
    keys = {name: _keys(event, mission) for name, event in events.items()}
    notes = list(_notes(events, keys, histogram))
    if unread:
        notes.append(f"the attributes {listed(list(dict.fromkeys(unread)))} are not read.")
    if idle := [name for name in (*gates, *known) if name not in reached]:
        notes.append(f"the top does not depend on {listed(idle)}.")
    return FaultTree(structure, keys, mission, files, [f"{paths[0].name}: {n}" for n in notes])


def _common_causes(model: Definitions) -> tuple[dict[str, _Event], dict[str, list[str]]]:
    """The events of the groups, and for each member those that it shares with others."""
    events, causes = {}, defaultdict(list)
    for group in model.defined["CCF-group"].values():
        with within(*_place(group)):
            expression, parts = split_group(model, group)
        for members, part in parts:
            name = members[0] if len(members) == 1 else f"{group.name}: {' + '.join(members)}"[:500]
            events[name] = _Event(_place(group), expression, part)
            if len(members) > 1:
                for member in members:
                    causes[member].append(name)
    return events, causes


def _top(model: Definitions, inputs: dict[str, list[str]], stated: Any) -> str:
    if not inputs:
        raise InputError("it defines no gate. Add a define-gate")
    if stated is not None:
        if (found := model.find(str(stated), ("gate",), ())) is None:
            raise unknown("gate", stated, inputs).inside("top")
        return found.name
    referenced = {name for own in inputs.values() for name in own}
    if len(tops := [name for name in inputs if name not in referenced]) > 1:
        raise InputError(
            f"it has {len(tops)} top gates ({', '.join(map(shown, tops[:5]))}). "
            f"Pick one with {setting('structure.top')}"
        )
    # With no top the gates form a cycle, which the structure reports by name.
    return tops[0] if tops else next(iter(inputs))


def _below(top: str, inputs: dict[str, list[str]]) -> list[str]:
    found, seen = [top], {top}
    for name in found:
        fresh = [one for one in dict.fromkeys(inputs.get(name, ())) if one not in seen]
        found += fresh
        seen.update(fresh)
    return found


def _common_time(events: dict[str, _Event]) -> float | None:
    """With no mission time stated, it is the one that all exponentials name."""
    stated = (event.expression for event in events.values() if event.expression)
    times = {own_time(one.term, one.in_years) for one in stated if not isinstance(one.term, float)}
    return times.pop() if len(times) == 1 else None


def _keys(event: _Event, mission: float | None) -> dict[str, Any]:
    if (expression := event.expression) is None:
        return {}
    with within(*event.place):
        keys = keys_of(event.of(expression.term), expression.in_years, mission)
        if expression.deviates and (factor := _error_factor(event, keys, mission)) > 1:
            keys["error_factor"] = min(trimmed(factor), 1000.0)
        if "constant" not in keys:
            Component(**keys)
        return keys


def _error_factor(event: _Event, keys: dict[str, Any], mission: float | None) -> float:
    """Of the lognormal rate that has, to first order, the spread that the deviates give it."""
    expression, time = event.expression, mission or HOURS_PER_YEAR
    assert expression is not None

    def hazard(term: Term) -> float:
        q = min(float(value_of(event.of(term), time)), 1.0)
        return term[1] if "failure_rate" in keys else float(Chance(1 - q, q).hazard())

    nominal, variance = hazard(expression.term), 0.0
    if nominal > 0:
        for deviate, term in expression.nudged():
            power = math.log(max(hazard(term) / nominal, 1e-9)) / math.log(1.001)
            variance += power**2 * math.log1p(deviate.spread**2)
    return math.exp(min(Z_95 * math.sqrt(variance), 10))


def _notes(
    events: dict[str, _Event], keys: dict[str, dict[str, Any]], histogram: str | None
) -> Iterator[str]:
    stated = {name: event.expression for name, event in events.items() if event.expression}
    if any(expression.has_histogram for expression in stated.values()):
        yield _HISTOGRAMS[histogram or "values"].format(setting("structure.histogram", "weights"))
    elif histogram:
        yield "histogram has no effect: no event has one."
    if restarted := [name for name, expression in stated.items() if expression.has_bad_restart]:
        yield (
            f"the omega of {listed(restarted)} acts after a repair only, as in SCRAM. The standard "
            "also has it after each test: adding it to gamma comes close to that."
        )
    if any("error_factor" in one for one in keys.values()):
        yield "each event's deviates count as one independent lognormal of the same spread."
    if in_years := [name for name, expression in stated.items() if expression.in_years]:
        yield f"times and rates without a unit are read in years for {listed(in_years)}."
    if own := [name for name, expression in stated.items() if expression.converts_itself]:
        yield f"the model converts the units of {listed(own)} itself, so rrap does not."
