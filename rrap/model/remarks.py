"""Keys that are valid but do less than they seem to. Each gets a note, so that none is ignored."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rrap.base.errors import shown
from rrap.base.gates import in_reserve
from rrap.base.keys import Need, keys_of
from rrap.base.record import Record
from rrap.base.text import figure, listed, percent
from rrap.behaviour.parts.component import LIFE_KEYS, REPAIR_KEYS, ComponentKeys
from rrap.behaviour.parts.safe_failures import disputed_fraction
from rrap.behaviour.schemes import Scheme
from rrap.model.blocks import Block
from rrap.model.logic import Logic
from rrap.model.model import Model
from rrap.model.reading import IGNORE, RESOURCE
from rrap.model.subsystems import stated_schemes
from rrap.schema.subsystem import Subsystem, rivals_of

_KEYS_OF_COLUMNS = {
    **dict.fromkeys(("lambda_s", "lambda_su", "lambda_sd"), "safe_rate"),
    "fail_to_start": "per_demand",
}
_IDLE_DORMANCY = (
    "dormancy has no effect in {}: it is in no standby(...). For spares within a subsystem, "
    'write scheme = { type = "standby", dormancy = ... }.'
)
_MERGED = {"uses", "spare_uses"}  # a component's entries are added to the subsystem's


def with_remarks(model: Model, subsystems: Sequence[Subsystem]) -> Model:
    """The model with its notes. `subsystems` are its problem's, with their defaults."""
    places, idle = _of_subsystems(model, subsystems), defaultdict[str, set[str]](set)
    notes = [*_of_implausible(model), *_of_fractions(model)]
    for remark, names in places.items():
        notes.append(remark.replace("{}", listed(names)))
        idle[remark.partition(" has no effect")[0]].update(names)
    stating = {
        key: frozenset(b.name for b, own in zip(model.blocks, subsystems) if _states(b, own, key))
        for key in idle
        if " " not in key
    }
    idle_keys = frozenset(key for key, names in stating.items() if idle[key] >= names)
    return replace(
        model, remarks=(*dict.fromkeys([*notes, *_of_whole(model)]),), idle_keys=idle_keys
    )


def _of_subsystems(model: Model, subsystems: Sequence[Subsystem]) -> dict[str, list[str]]:
    """Each remark on a subsystem's keys, with the subsystems that it holds for."""
    places = defaultdict(list)
    moved = model.reallocation is not None
    loaded = bool(model.functions) or any(block.load for block in model.blocks)
    repairable = all(p.given(REPAIR_KEYS) or p.is_steady or p.is_constant for p in model.parts)
    in_branches = model.logic.inside("standby")
    always_running = _always_running_spares(model.logic) if in_branches else set()
    each = zip(model.problem.subsystems, subsystems, model.blocks, model.copies)
    for index, (stated, whole, block, copies) in enumerate(each):
        remarks = [*_of_units(stated, whole, block), *_of_parts(stated, block, moved)]
        remarks += [*_of_schemes(model, whole, block, copies), *_of_spares(block)]
        remarks += _of_shared_parameters(whole, block)
        if whole.optional and block.installed:
            remarks.append("optional has no effect in {}: its installed units stay.")
        if any(part.dormancy is not None for part in block.parts) and index not in in_branches:
            remarks.append(_IDLE_DORMANCY)
        if index in always_running:
            remarks.append("{} runs all the time, since it is needed outside its string too.")
        if block.load and not moved and block.max_load is None:
            remarks.append("load has no effect in {}: it takes a max_load, or a reallocation.")
        if block.max_load is not None and not loaded:
            remarks.append("max_load has no effect in {}: no subsystem has a load.")
        remarks += _of_questions(model, block)
        if whole.partial_test and not any(scheme.partial_test for scheme in block.schemes):
            remarks.append(f"partial_test has no effect in {{}}: {_lack(model, 'tests')}.")
        if not (
            repairable
            or model.functions
            or model.structure
            or model.measure.needs_tests
            or model.phases
            or index in model.coupled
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
    """The subsystems that stand in no first branch, and yet never wait."""
    gates = [logic.gates[node] for node in logic.below(logic.top)]
    branches = [gate.inputs for gate in gates if gate.op == "standby"]
    spares = set(logic.members(*(node for own in branches for node in own[1:])))
    waiting = (logic.gates[node] for node in in_reserve(logic.gates, [logic.top]))
    firsts = logic.members(*(own[0] for own in branches))
    return spares - {gate.number for gate in waiting if gate.op == "subsystem"} - set(firsts)


def unused_columns(model: Model, traded: Collection[str] = ()) -> dict[str, str]:
    """The headers of the columns that do not bear on the answer, each with the reason.

    `traded` are the resources that the question is about, beside those of the problem.
    """
    reading, unused = model.problem.reading, {}
    if not reading.columns:
        return {}
    counted = {*model.limits, model.objective.saved, *traded}
    counted |= {model.economics.price} if model.economics else set()
    for header, read_as in reading.columns.items():
        key = _KEYS_OF_COLUMNS.get(read_as, read_as.removeprefix("scheme.").partition(".")[0])
        if read_as == IGNORE:
            unused[header] = "not read"
        elif read_as == RESOURCE and reading.resources[header] not in counted:
            unused[header] = "not limited"
        elif key in model.idle_keys:
            unused[header] = "see the notes"
    return unused


def _states(block: Block, subsystem: Subsystem, key: str) -> bool:
    records = (subsystem, *block.parts)
    return key in subsystem.scheme_parameters or any(key in one.model_fields_set for one in records)


def _of_whole(model: Model) -> Iterator[str]:
    yield from _of_defaults(model)
    yield from _of_reallocation(model)
    yield from _of_functions(model)
    if model.structure and model.phases and all(phase.structure for phase in model.phases):
        yield "structure has no effect: every phase states its own."
    if model.demand and model.phases and all(p.demand is not None for p in model.phases):
        yield "demand has no effect: every phase states its own."
    if model.objective.assume != "nominal" and not any(
        part.rate_distribution for part in model.parts
    ):
        yield "assume has no effect: no component has an error_factor or observed."
    yield from _of_economics(model)
    yield from _of_route(model)
    for number, dependency in enumerate(model.dependencies, 1):
        if not dependency.probability:
            yield f"dependencies entry {number} has no effect: its probability is 0."
    if unused := model.logic.unused_gates:
        yield f"gates has no effect for {listed(unused)}: the top does not lead there."


def _lack(model: Model, need: Need, is_tested: bool = False, has_spare: bool = True) -> str | None:
    """Why a key with this need has no effect, or None if it has one."""
    is_safety = model.measure.needs_tests
    is_met, reason = {
        "": (True, ""),
        "demand": (model.load_curve, "there is no demand"),
        "economics": (model.economics, "there is no [economics]"),
        "safety": (is_safety, "it takes a PFD or PFH to reach"),
        "tests": (is_safety and is_tested, "it takes a test_interval, and a PFD or PFH to reach"),
        "spare": (has_spare, "there is no spare"),
        "loop costs": (is_safety, "it takes a safety function, with a test_interval"),
        "plant costs": (not is_safety, "a safety function has accident_cost and trip_cost"),
    }[need]
    return None if is_met else reason


@cache
def _needs(kind: type[Record]) -> dict[str, Need]:
    return {one.name: one.needs for one in keys_of(kind) if one.needs}


def _needing(record: Record, prefix: str = "") -> Iterator[tuple[str, Need]]:
    """The keys that a record states, its inner tables' too, which need something to take effect."""
    needs = _needs(type(record))
    for key in sorted(record.model_fields_set):
        value = getattr(record, key)
        if key in needs and value is not None and value is not False:
            yield prefix + key, needs[key]
        elif isinstance(value, Record) and key != "voter":
            yield from _needing(value, f"{key}.")


def _of_economics(model: Model) -> Iterator[str]:
    if (economics := model.economics) is None:
        return
    for key, need in _needing(economics):
        if getattr(economics, key) and (reason := _lack(model, need)):
            yield f"{key} has no effect: {reason}."
    if (
        model.measure.needs_tests
        and economics.trip_cost
        and not any(part.safe_rate for part in model.parts)
    ):
        yield "trip_cost has no effect: no component has a safe_rate."


def _of_route(model: Model) -> Iterator[str]:
    objective, typed = model.objective, [part.device_type is not None for part in model.parts]
    if objective.route and not objective.least_sil:
        yield "route limits no design without a target sil or pfh. It only gives sil_architecture."
    if objective.route == "2H":
        yield (
            "Route 2H takes no account of device_type or sff. It needs failure data from the "
            "field, which the assessor must judge."
        )
    elif objective.sil and not objective.route and any(typed):
        yield 'No route is set, so the architecture limits no design. Add route = "1H" or "2H".'
    if model.measure.needs_tests and not objective.route and any(typed) and not all(typed):
        yield "device_type is missing for some parts, so the SIL by architecture may be unknown."


def _parts(block: Block) -> tuple[ComponentKeys, ...]:
    return block.parts if any(scheme.has_units for scheme in block.schemes) else ()


def _spares(block: Block, scheme: Scheme) -> bool:
    most = block.sizes(scheme)[-1]
    return most > (scheme.threshold(most) or scheme.parameters.get("required", 1))


def _of_questions(model: Model, block: Block) -> Iterator[str]:
    """Keys of a question that the problem does not ask."""
    own = {key for scheme in block.schemes for key, value in scheme.parameters.items() if value}
    for key, need in (one for record in (*block.parts, *block.schemes) for one in _needing(record)):
        if reason := _lack(model, need, is_tested="test_interval" in own):
            yield f"{key} has no effect in {{}}: {reason}."
    if not (own or block.has_own_betas or any(part.uses for part in block.parts)):
        return
    tested = model.measure.needs_tests and "test_interval" in own
    parts = [*block.parts, *(part for scheme in block.schemes for part, _ in scheme.auxiliaries())]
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


def _of_spares(block: Block) -> Iterator[str]:
    if not any(part.spare_uses for part in block.parts):
        return
    if all(scheme.running_of(most := block.sizes(scheme)[-1]) == most for scheme in block.schemes):
        yield "spare_uses has no effect in {}: no unit waits there. That takes the scheme standby."


def _of_shared_parameters(whole: Subsystem, block: Block) -> Iterator[str]:
    for key, value in whole.scheme_parameters.items():
        takers = [one for one in whole.scheme if key in type(one).model_fields]
        if not takers and key not in ("required", "dormancy"):
            yield f"{key} has no effect in {{}}: no scheme there takes it."
        elif takers and all(one.parameters.get(key, value) != value for one in takers):
            yield f"{key} has no effect in {{}}: every scheme there states its own."
    if block.installed and all(
        one.fixed_size not in (None, block.installed) for one in block.schemes
    ):
        yield "installed has no effect in {}: every scheme there has another, fixed size."


def _of_units(stated: Subsystem, whole: Subsystem, block: Block) -> Iterator[str]:
    if (units := block.units) is None:
        return
    for scheme in stated_schemes(whole):
        size = scheme.fixed_size
        if size and not (units.min or 1) <= size <= (units.max or size):
            yield f"units does not apply to the scheme {scheme.type} in {{}}: it always has {size}."
        elif not size and not block.sizes(scheme):
            yield f"units rules out the scheme {scheme.type} in {{}}: no count there suits it."
    is_choice = units.min not in (0, units.max)
    if stated.units and is_choice and all(one.fixed_size for one in block.schemes):
        yield "units has no effect in {}: every scheme there has a fixed size."


def _of_parts(stated: Subsystem, block: Block, moved: bool) -> Iterator[str]:
    if stated.mixing and not _mixes(block):
        yield "mixing has no effect in {}: it takes two components, and a scheme that can mix them."
    if not _parts(block):
        for key in (key for part in block.parts for key in part.given(LIFE_KEYS + REPAIR_KEYS)):
            yield f"{key} has no effect in {{}}: the markov scheme has its own rates."
    if moved and not all(scheme.has_units for scheme in block.schemes):
        yield "reallocation leaves out {}: the markov scheme can neither give nor take."
    if moved and block.is_optional:
        yield "reallocation leaves out {}: what may not be built can neither give nor take."
    if parts := stated.components:
        for key in sorted(stated.model_fields_set & ComponentKeys.model_fields.keys() - _MERGED):
            if all(part.model_fields_set & rivals_of(key) for part in parts):
                yield f"{key} has no effect in {{}}: every component there states its own."
        if any(all(name in part.uses for part in parts) for name in stated.uses):
            yield "A resource in uses has no effect in {}: every component there states its own."
    handbook = (part.mil217 for part in block.parts if part.mil217)
    if any(one.transistors and "technology" in one.model_fields_set for one in handbook):
        yield "technology has no effect in {}: the handbook rates all linear circuits alike."


def _has_fixed_size(block: Block) -> bool:
    return not block.is_optional and all(scheme.fixed_size for scheme in block.schemes)


def _mixes(block: Block) -> bool:
    roomy = any(scheme.mixes and block.sizes(scheme)[-1] > 1 for scheme in block.schemes)
    return roomy and len(block.parts) > 1


def _of_schemes(model: Model, whole: Subsystem, block: Block, copies: int) -> Iterator[str]:
    """A parameter that several schemes share is idle only if it is so in each of them."""
    schemes = [scheme for scheme in stated_schemes(whole) if block.sizes(scheme)]
    remarks = [list(_of_scheme(model, block, scheme, copies)) for scheme in schemes]
    for remark in (remark for own in remarks for remark in own):
        key = remark.partition(" ")[0]
        takers = [own for own, scheme in zip(remarks, schemes) if key in scheme.parameters]
        if key not in whole.scheme_parameters or all(remark in own for own in takers):
            yield remark


def _of_scheme(model: Model, block: Block, scheme: Scheme, copies: int) -> Iterator[str]:
    keys = scheme.parameters
    if keys.get("common_cause") and block.sizes(scheme)[-1] == 1:
        yield "common_cause has no effect in {}: it acts among units, and there is only one."
    if keys.get("common_cause") and copies > 1:
        yield "common_cause acts within each copy of {}, not across the copies."
    for key, need in _needing(scheme):
        if need == "spare" and (reason := _lack(model, need, has_spare=_spares(block, scheme))):
            yield f"{key} has no effect in {{}}: {reason}."
    if "crews" in keys and not any(p.given(REPAIR_KEYS) or p.is_steady for p in block.parts):
        yield "crews has no effect in {}: no component there has mttr or repair_rate."
    elif "crews" in keys and keys["crews"] >= block.sizes(scheme)[-1]:
        yield "crews has no effect in {}: there is one for each unit."
    if scheme.is_partly_idle:
        yield "Some transitions have no effect in {}: the start does not lead to them."


def _of_defaults(model: Model) -> Iterator[str]:
    if (defaults := model.problem.defaults) is None:
        return
    for key in sorted(defaults.model_fields_set):
        rivals = rivals_of(key) | ({"components"} if key in LIFE_KEYS else set())
        rivals |= set(LIFE_KEYS) if key == "components" else set()
        pairs = zip(model.problem.subsystems, model.blocks)
        inheriting = [(own, block) for own, block in pairs if not own.model_fields_set & rivals]
        heirs = [block for _, block in inheriting]
        reason = None if heirs else "every subsystem states its own"
        if heirs and key == "mixing" and defaults.mixing and not any(map(_mixes, heirs)):
            reason = "no subsystem that takes it has two components to mix"
        elif heirs and key == "units" and all(map(_has_fixed_size, heirs)):
            reason = "the schemes that it reaches have fixed sizes"
        elif heirs and key in ComponentKeys.model_fields and key not in _MERGED:
            parts = (
                part
                for own, _ in inheriting
                for part in own.components or defaults.components or [None]
            )
            if all(part and part.model_fields_set & rivals for part in parts):
                reason = "every component states its own"
        if reason:
            yield f"defaults.{key} has no effect: {reason}."


def _of_reallocation(model: Model) -> Iterator[str]:
    if (rules := model.reallocation) is None:
        return
    if len(model.names) == 1:
        yield f"reallocation has no effect: {shown(model.names[0])} is the only subsystem."
    elif not np.any(rules.shares(len(model.names))):
        yield "reallocation has no effect: every share is 0."
    else:
        yield "A transfer moves failure rate and load, but no resource such as cost or mass."


def _of_functions(model: Model) -> Iterator[str]:
    if not model.functions:
        return
    pairs = zip(model.functions, model.hosting.allowed)
    unlimited = [
        function.name
        for function, allowed in pairs
        if function.load and all(model.blocks[host].max_load is None for host in allowed)
    ]
    if unlimited:
        yield f"load has no effect on where {listed(unlimited)} can run: no host has a max_load."
    if new := [function.name for function in model.functions if not function.host]:
        yield f"No host is given for {listed(new)}, so P_in puts each where most room is left."


def _of_implausible(model: Model) -> Iterator[str]:
    """A part that is down longer than it is up has most likely a rate in the wrong unit."""
    ratios = {}
    for part in model.parts:
        if part.is_repaired and not (part.lifetime or part.overhaul or part.has_availability):
            units = part.units(model.mission)
            if (ratio := units.stress / (units.repair_rate or 1.0)) > 1:
                ratios[part.name or "voter"] = ratio
    if ratios:
        yield (
            f"The MTTF is shorter than the repair time in {listed(list(ratios))}, by a factor of "
            f"up to {figure(max(ratios.values()), 3)}. Rates are per hour unless they say "
            'otherwise: write one per year as "0.5 / year".'
        )


def _of_fractions(model: Model) -> Iterator[str]:
    for part in model.parts if model.measure.needs_tests else ():
        if (by_rates := disputed_fraction(part, model.mission)) is not None:
            used = "stated one" if part.safe_rate is None else "rates' one"
            yield (
                f"The stated sff of {shown(part.name or 'voter')} is {percent(part.sff)}, and its "
                f"rates give an SFF of {percent(by_rates)}. The {used} is used."
            )
