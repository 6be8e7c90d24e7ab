"""Keys that are valid but do less than they seem to. Each gets a note, so that none is ignored."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from rrap.base.errors import shown
from rrap.base.gates import in_reserve
from rrap.base.text import listed
from rrap.hardware.parts.component import LIFE_KEYS, REPAIR_KEYS, ComponentKeys
from rrap.hardware.schemes import Scheme
from rrap.model.logic import Logic
from rrap.model.problem import Problem
from rrap.model.reading import IGNORE, RESOURCE
from rrap.model.subsystem import Subsystem, rivals_of

_ASKED_FOR = ("capacity", "repair_cost", "diagnostic_coverage", "safe_rate", "proof_test_coverage")
_OF_ROUTES = ("sff", "device_type")
_OF_TESTS = (
    "test_interval",
    "staggered",
    "common_cause_detected",
    "partial_test",
    "renewal_interval",
    *_ASKED_FOR[2:],
)
_KEYS_OF_COLUMNS = {
    **dict.fromkeys(("lambda_s", "lambda_su", "lambda_sd"), "safe_rate"),
    "fail_to_start": "per_demand",
}
_IDLE_DORMANCY = (
    "dormancy has no effect in {}: it is in no standby(...). For spares within a subsystem, "
    'write scheme = { type = "standby", dormancy = ... }.'
)
_MERGED = {"uses", "spare_uses"}  # a component's entries are added to the subsystem's


def _remarks(problem: Problem) -> dict[str, list[str]]:
    """Each remark on a subsystem's keys, with the subsystems that it holds for."""
    if "remarks" in problem.remembered:
        return problem.remembered["remarks"]
    places = problem.remembered["remarks"] = defaultdict(list)
    moved = problem.reallocation is not None
    loaded = bool(problem.functions) or any(block.load for block in problem.blocks)
    repairable = all(p.given(REPAIR_KEYS) or p.is_steady or p.is_constant for p in problem.parts)
    in_strings = problem.logic.inside("standby")
    always_running = _always_running_spares(problem.logic) if in_strings else set()
    each = zip(problem.subsystems, problem.blocks, problem.copies)
    for index, (stated, block, copies) in enumerate(each):
        remarks = [*_of_units(stated, block), *_of_parts(stated, block, moved)]
        remarks += _of_schemes(block, copies)
        remarks += [*_of_spares(block), *_of_shared_parameters(block)]
        if any(part.dormancy is not None for part in block.parts) and index not in in_strings:
            remarks.append(_IDLE_DORMANCY)
        if index in always_running:
            remarks.append("{} runs all the time, since it is needed outside its string too.")
        if block.load and not moved and block.max_load is None:
            remarks.append("load has no effect in {}: it takes a max_load, or a reallocation.")
        if block.max_load is not None and not loaded:
            remarks.append("max_load has no effect in {}: no subsystem has a load.")
        remarks += _of_questions(problem, block)
        if not (
            repairable
            or problem.functions
            or problem.structure
            or problem.measure.needs_tests
            or problem.phases
            or index in problem.tied
        ) and not any(_spares(block, scheme) for scheme in block.schemes):
            remarks += [
                f"{key} has no effect in {{}}: there is no spare to run during a repair, and "
                "availability needs repair everywhere."
                for part in _parts(block)
                for key in part.given(REPAIR_KEYS)
            ]
        for remark in dict.fromkeys(remarks):
            places[remark].append(block.name)
    return places


def _always_running_spares(logic: Logic) -> set[int]:
    """The subsystems that stand in no first string, and yet never wait."""
    gates = [logic.gates[node] for node in logic.below(logic.top)]
    strings = [gate.inputs for gate in gates if gate.op == "standby"]
    spares = set(logic.members(*(node for own in strings for node in own[1:])))
    waiting = (logic.gates[node] for node in in_reserve(logic.gates, [logic.top]))
    firsts = logic.members(*(own[0] for own in strings))
    return spares - {gate.number for gate in waiting if gate.op == "subsystem"} - set(firsts)


def unused_columns(problem: Problem, traded: Collection[str] = ()) -> dict[str, str]:
    """The headers of the columns that do not bear on the answer, each with the reason.

    `traded` are the resources that the question is about, beside those of the problem.
    """
    reading, unused = problem.reading, {}
    if not reading.columns:
        return {}
    counted = {*problem.limits, problem.objective.saved, *traded}
    counted |= {problem.economics.price} if problem.economics else set()
    idle = defaultdict(set)
    for remark, names in _remarks(problem).items():
        idle[remark.partition(" has no effect")[0]].update(names)
    for header, read_as in reading.columns.items():
        key = _KEYS_OF_COLUMNS.get(read_as, read_as.removeprefix("scheme.").partition(".")[0])
        if read_as == IGNORE:
            unused[header] = "not read"
        elif read_as == RESOURCE and reading.resources[header] not in counted:
            unused[header] = "not limited"
        elif idle[key] and idle[key] >= {b.name for b in problem.blocks if _states(b, key)}:
            unused[header] = "see the notes"
    return unused


def _states(block: Subsystem, key: str) -> bool:
    records = (block, *block.parts)
    return key in block.scheme_parameters or any(key in one.model_fields_set for one in records)


def unused_key_notes(problem: Problem) -> Iterator[str]:
    """A note for each key that does less than it seems to."""
    yield from (remark.replace("{}", listed(names)) for remark, names in _remarks(problem).items())
    yield from _of_defaults(problem)
    yield from _of_reallocation(problem)
    yield from _of_functions(problem)
    if problem.structure and problem.phases and all(phase.structure for phase in problem.phases):
        yield "structure has no effect: every phase states its own."
    if problem.demand and problem.phases and all(p.demand is not None for p in problem.phases):
        yield "demand has no effect: every phase states its own."
    if problem.objective.assume != "nominal" and not any(
        part.rate_distribution for part in problem.parts
    ):
        yield "assume has no effect: no component has an error_factor or observed."
    yield from _of_economics(problem)
    yield from _of_route(problem)
    for number, dependency in enumerate(problem.dependencies, 1):
        if not dependency.probability:
            yield f"dependencies entry {number} has no effect: its probability is 0."
    if unused := problem.logic.unused_gates:
        yield f"gates has no effect for {listed(unused)}: the top does not lead there."


def _of_economics(problem: Problem) -> Iterator[str]:
    if (economics := problem.economics) is None:
        return
    if economics.shortfall_cost and not problem.load_curve:
        yield "shortfall_cost has no effect: there is no demand."
    if not problem.measure.needs_tests:
        for key in (key for key in ("trip_cost", "accident_cost") if getattr(economics, key)):
            yield f"{key} has no effect: it takes a safety function, with a test_interval."
        return
    if economics.downtime_cost:
        yield "downtime_cost has no effect on a safety function. Give accident_cost and trip_cost."
    if economics.trip_cost and not any(part.safe_rate for part in problem.parts):
        yield "trip_cost has no effect: no component has a safe_rate."


def _of_route(problem: Problem) -> Iterator[str]:
    objective, typed = problem.objective, [part.device_type is not None for part in problem.parts]
    if objective.route and not objective.least_sil:
        yield "route limits no design without a target sil or pfh. It only gives sil_architecture."
    if objective.route == "2H":
        yield (
            "Route 2H takes no account of device_type or sff. It needs failure data from the "
            "field, which the assessor must judge."
        )
    elif objective.sil and not objective.route and any(typed):
        yield 'No route is set, so the architecture limits no design. Add route = "1H" or "2H".'
    if problem.measure.needs_tests and not objective.route and any(typed) and not all(typed):
        yield "device_type is missing for some parts, so the SIL by architecture may be unknown."


def _parts(block: Subsystem) -> tuple[ComponentKeys, ...]:
    return block.parts if any(scheme.has_units for scheme in block.schemes) else ()


def _spares(block: Subsystem, scheme: Scheme) -> bool:
    most = block.sizes(scheme)[-1]
    return most > (scheme.threshold(most) or scheme.parameters.get("required", 1))


def _of_questions(problem: Problem, block: Subsystem) -> Iterator[str]:
    """Keys of a question that the problem does not ask."""
    own = {key for part in block.parts for key in part.given(_ASKED_FOR)}
    own |= {key for scheme in block.schemes for key, value in scheme.parameters.items() if value}
    own |= {"partial_test"} if block.partial_test else set()
    for key in dict.fromkeys(key for part in block.parts for key in part.given(_OF_ROUTES)):
        if not problem.measure.needs_tests:
            yield f"{key} has no effect in {{}}: it takes a PFD or PFH to reach."
    if "capacity" in own and not problem.load_curve:
        yield "capacity has no effect in {}: there is no demand."
    if "repair_cost" in own and not problem.economics:
        yield "repair_cost has no effect in {}: there is no [economics]."
    if not problem.economics and any(p.overhaul and p.overhaul.cost for p in block.parts):
        yield "overhaul.cost has no effect in {}: there is no [economics]."
    tested = problem.measure.needs_tests and "test_interval" in own
    if not tested:
        for key in sorted(own.intersection(_OF_TESTS)):
            yield (
                f"{key} has no effect in {{}}: it takes a test_interval, and a PFD or PFH to reach."
            )
    parts = [*block.parts, *(part for scheme in block.schemes for part, _ in scheme.fittings())]
    if (
        tested
        and "renewal_interval" in own
        and all(p.proof_test_coverage in (None, 1) for p in parts)
    ):
        yield "renewal_interval has no effect in {}: the proof tests find every failure."
    if "partial_test" not in own and any("partial_tests" in part.test_counts for part in parts):
        yield "partial_tests counts as 0 in {}: there is no partial_test."
    if block.has_own_betas and all(
        "common_cause" in scheme.parameters or block.sizes(scheme)[-1] == 1
        for scheme in block.schemes
    ):
        yield "common_cause has no effect in {}: each scheme has one unit, or states its own."
    if tested and "staggered" in own and all(block.sizes(s)[-1] == 1 for s in block.schemes):
        yield "staggered has no effect in {}: there is only one unit."


def _of_spares(block: Subsystem) -> Iterator[str]:
    if not any(part.spare_uses for part in block.parts):
        return
    if all(scheme.running_of(most := block.sizes(scheme)[-1]) == most for scheme in block.schemes):
        yield "spare_uses has no effect in {}: no unit waits there. That takes the scheme standby."


def _of_shared_parameters(block: Subsystem) -> Iterator[str]:
    for key, value in block.scheme_parameters.items():
        takers = [one for one in block.scheme if key in type(one).model_fields]
        if not takers and key not in ("required", "dormancy"):
            yield f"{key} has no effect in {{}}: no scheme there takes it."
        elif takers and all(one.parameters.get(key, value) != value for one in takers):
            yield f"{key} has no effect in {{}}: every scheme there states its own."
    if block.installed and all(
        one.fixed_size not in (None, block.installed) for one in block.schemes
    ):
        yield "installed has no effect in {}: every scheme there has another, fixed size."


def _of_units(stated: Subsystem, block: Subsystem) -> Iterator[str]:
    if (units := block.units) is None:
        return
    for scheme in block.stated_schemes:
        size = scheme.fixed_size
        if size and not (units.min or 1) <= size <= (units.max or size):
            yield f"units does not apply to the scheme {scheme.type} in {{}}: it always has {size}."
        elif not size and not block.sizes(scheme):
            yield f"units rules out the scheme {scheme.type} in {{}}: no count there suits it."
    is_choice = units.min not in (0, units.max)
    if stated.units and is_choice and all(one.fixed_size for one in block.schemes):
        yield "units has no effect in {}: every scheme there has a fixed size."


def _of_parts(stated: Subsystem, block: Subsystem, moved: bool) -> Iterator[str]:
    if stated.mixing and not _mixes(block):
        yield "mixing has no effect in {}: it takes two components, and a scheme that can mix them."
    if not _parts(block):
        for key in (key for part in block.parts for key in part.given(LIFE_KEYS + REPAIR_KEYS)):
            yield f"{key} has no effect in {{}}: the markov scheme has its own rates."
    if moved and not all(scheme.has_units for scheme in block.schemes):
        yield "reallocation leaves out {}: the markov scheme can neither give nor take."
    if moved and block.is_optional:
        yield "reallocation leaves out {}: what may not be built can neither give nor take."
    if block.optional and block.installed:
        yield "optional has no effect in {}: its installed units stay."
    if parts := stated.components:
        for key in sorted(stated.model_fields_set & ComponentKeys.model_fields.keys() - _MERGED):
            if all(part.model_fields_set & rivals_of(key) for part in parts):
                yield f"{key} has no effect in {{}}: every component there states its own."
        if any(all(name in part.uses for part in parts) for name in stated.uses):
            yield "A resource in uses has no effect in {}: every component there states its own."
    handbook = (part.mil217 for part in block.parts if part.mil217)
    if any(one.transistors and "technology" in one.model_fields_set for one in handbook):
        yield "technology has no effect in {}: the handbook rates all linear circuits alike."


def _has_fixed_size(block: Subsystem) -> bool:
    return not block.is_optional and all(scheme.fixed_size for scheme in block.schemes)


def _mixes(block: Subsystem) -> bool:
    roomy = any(scheme.mixes and block.sizes(scheme)[-1] > 1 for scheme in block.schemes)
    return roomy and len(block.parts) > 1


def _of_schemes(block: Subsystem, copies: int) -> Iterator[str]:
    """A parameter that several schemes share is idle only if it is so in each of them."""
    schemes = [scheme for scheme in block.stated_schemes if block.sizes(scheme)]
    remarks = [list(_of_scheme(block, scheme, copies)) for scheme in schemes]
    for remark in (remark for own in remarks for remark in own):
        key = remark.partition(" ")[0]
        takers = [own for own, scheme in zip(remarks, schemes) if key in scheme.parameters]
        if key not in block.scheme_parameters or all(remark in own for own in takers):
            yield remark


def _of_scheme(block: Subsystem, scheme: Scheme, copies: int) -> Iterator[str]:
    keys = scheme.parameters
    if keys.get("common_cause") and block.sizes(scheme)[-1] == 1:
        yield "common_cause has no effect in {}: it acts among units, and there is only one."
    if keys.get("common_cause") and copies > 1:
        yield "common_cause acts within each copy of {}, not across the copies."
    if not _spares(block, scheme):
        for key in ("dormancy", "switch", "scrub_interval", "load_sharing", "fault_coverage"):
            if key in keys:
                yield f"{key} has no effect in {{}}: there is no spare."
    if "crews" in keys and not any(p.given(REPAIR_KEYS) or p.is_steady for p in block.parts):
        yield "crews has no effect in {}: no component there has mttr or repair_rate."
    elif "crews" in keys and keys["crews"] >= block.sizes(scheme)[-1]:
        yield "crews has no effect in {}: there is one for each unit."
    if scheme.is_partly_idle:
        yield "Some transitions have no effect in {}: the start does not lead to them."


def _of_defaults(problem: Problem) -> Iterator[str]:
    if (defaults := problem.defaults) is None:
        return
    for key in sorted(defaults.model_fields_set):
        rivals = rivals_of(key) | ({"components"} if key in LIFE_KEYS else set())
        rivals |= set(LIFE_KEYS) if key == "components" else set()
        pairs = zip(problem.subsystems, problem.blocks)
        heirs = [block for own, block in pairs if not own.model_fields_set & rivals]
        reason = None if heirs else "every subsystem states its own"
        if heirs and key == "mixing" and defaults.mixing and not any(map(_mixes, heirs)):
            reason = "no subsystem that takes it has two components to mix"
        elif heirs and key == "units" and all(map(_has_fixed_size, heirs)):
            reason = "the schemes that it reaches have fixed sizes"
        elif heirs and key in ComponentKeys.model_fields and key not in _MERGED:
            parts = (part for block in heirs for part in block.components or [None])
            if all(part and part.model_fields_set & rivals for part in parts):
                reason = "every component states its own"
        if reason:
            yield f"defaults.{key} has no effect: {reason}."


def _of_reallocation(problem: Problem) -> Iterator[str]:
    if (rules := problem.reallocation) is None:
        return
    if len(problem.names) == 1:
        yield f"reallocation has no effect: {shown(problem.names[0])} is the only subsystem."
    elif not np.any(rules.shares(len(problem.names))):
        yield "reallocation has no effect: every share is 0."
    else:
        yield "A transfer moves failure rate and load, but no resource such as cost or mass."


def _of_functions(problem: Problem) -> Iterator[str]:
    if not problem.functions:
        return
    pairs = zip(problem.functions, problem.hosting.allowed)
    unlimited = [
        function.name
        for function, allowed in pairs
        if function.load and all(problem.blocks[host].max_load is None for host in allowed)
    ]
    if unlimited:
        yield f"load has no effect on where {listed(unlimited)} can run: no host has a max_load."
    if new := [function.name for function in problem.functions if not function.host]:
        yield f"No host is given for {listed(new)}, so P_in puts each where most room is left."
