"""The checks of a whole model. docs/behaviour.md lists the combinations that have no meaning."""

import math

from rrap.base import size_limits
from rrap.base.diagnostics import setting
from rrap.base.errors import Faults, InputError, shown, within
from rrap.base.gates import DYNAMIC
from rrap.behaviour.parts.component import REPAIR_KEYS
from rrap.behaviour.schemes.standby import Standby
from rrap.behaviour.schemes.voting import Single, Vote
from rrap.model.blocks import Block
from rrap.model.dependence import check_causes, check_links, check_phases, check_timed
from rrap.model.model import Model
from rrap.model.safety import check_coverages, check_rates, check_route
from rrap.schema.functions import MOVES
from rrap.schema.objective import TOTAL_COST


def check_failure_data(model: Model) -> None:
    """Raise InputError, for each subsystem, if its data cannot give the model's measure."""
    faults = Faults()
    for block in model.equipment.values() if not model.measure.needs_tests else ():
        with faults, within(f"subsystem {shown(block.name)}"):
            _check_times(model, block)
        if faults.has("missing"):  # the mission time, which is the same for all
            break
    faults.check()


def check_model(model: Model) -> None:
    """Raise InputError with all that is wrong between a model's parts."""
    size_limits.COUNTS.check(math.prod(map(len, model.open_counts)))
    variants, faults = [model], Faults()
    if counts := model.open_counts:  # one copy is no gate, so the checks must see the most too
        variants.append(model.configured(model.placement, tuple(own[-1] for own in counts)))
    for variant in variants:
        with faults:
            _check_functions(variant)
        with faults:
            _check_dependence(variant)
    with faults:
        _check_combinations(model)
    with faults, within("objective", "outage_rate"):
        if model.objective.outage_rate is not None:
            _check_outages(model)
    for resource in model.limits:
        with faults:
            model.check_resource(resource, "limits")
    with faults:
        if model.objective.saved:
            model.check_resource(model.objective.saved, "objective", "minimize")
    with faults, within("reallocation"):
        if model.reallocation:
            model.reallocation.check(len(model.equipment))
    faults.check()


def _check_outages(model: Model) -> None:
    if model.phases or model.measure.needs_tests:
        what = "a mission in phases has no long run" if model.phases else "a loop has a PFH instead"
        raise InputError(f"{what}. Remove this key")
    if model.logic.inside("not") or model.logic.inside("xor"):
        raise InputError("with not or xor, a repair can begin an outage. Remove this key")
    for block in model.equipment.values():
        if any(part.is_steady or not part.is_repaired for part in block.failing_parts):
            raise InputError(
                f"it needs every part's rate and repair. Add mttr to {shown(block.name)}"
            )


def _check_times(model: Model, block: Block) -> None:
    measure = model.measure
    over_mission = not measure.needs_repair and not measure.needs_lifetimes
    for part in block.failing_parts:
        if part.is_steady and not measure.needs_repair:
            raise InputError(
                f"{measure.name} needs a failure rate, and {shown(part.name or 'voter')} has "
                "only an availability. Add mttr, or ask for availability"
            )
        if part.is_curve and not over_mission:
            raise InputError(
                f"an Open-PSA event that changes with time has no {measure.name}. "
                "Give it a failure_rate, or ask for reliability"
            )
        if part.is_steady or (part.is_constant and not part.given(REPAIR_KEYS)):
            continue
        if measure.needs_repair and not part.given(REPAIR_KEYS):
            raise InputError(
                f"{measure.name} needs repair, and {shown(part.name or 'voter')} has none. "
                "Add mttr or repair_rate"
            )
        over_time = part.timed or part.given(REPAIR_KEYS)
        if model.mission_time is None and (over_time if over_mission else not part.timed):
            raise _needs_mission_time(
                *([] if over_mission else [f"{measure.name} from a reliability"])
            )
    if model.mission_time is not None or not over_mission:
        return
    for scheme in block.schemes:
        if not scheme.has_units or "failure_rate" in scheme.parameters.get("switch", {}):
            raise _needs_mission_time()


def _needs_mission_time(given: str = "a rate or lifetime") -> InputError:
    return InputError(
        f"{given} needs mission_time. Give {setting('mission_time')}, in hours", code="missing"
    )


def _check_dependence(model: Model) -> None:
    logic, blocks = model.logic, model.blocks
    if model.common_causes:
        check_causes(model.common_causes, blocks, logic)
    check_links(logic, blocks)
    features = {f"{op}(...)": logic.inside(op) for op in DYNAMIC}
    features["a dependency or a sequence"] = set[int]().union(*logic.couplings)
    for feature, members in features.items():
        check_timed((blocks[index] for index in sorted(members)), feature)
    check_timed((blocks[index] for index in model.scrubbed), "scrub_interval")
    is_negated = bool(logic.inside("not", "xor"))
    if model.objective.tolerate is not None and is_negated:
        raise InputError("with not or xor a failure can help, so none can be counted", "tolerate")
    for feature, is_used in ({"phases": model.phases} | features).items():
        if is_used and is_negated:
            raise InputError(
                f"not and xor cannot go with {feature}, which needs a time of failure", "structure"
            )
    if model.phases:
        check_timed(blocks, "a phase")
        check_phases(model.phases, blocks, model.common_causes)


def _check_combinations(model: Model) -> None:
    measure = model.measure
    if model.phases and (model.economics or measure.name != "reliability"):
        subject = "economics" if model.economics else measure.name
        raise InputError(
            f"{subject} cannot go with phases, since it looks past the mission's end. "
            "Ask for reliability, or describe one phase as a problem of its own"
        )
    if measure.needs_tests:
        if model.demand:
            raise InputError(
                f"{measure.name} cannot go with demand: a safety function waits, and carries no "
                "load. Describe the plant as a problem of its own"
            )
        for block in model.equipment.values():
            with within(f"subsystem {shown(block.name)}"):
                _check_tests(block, model.mission_time is not None)
                check_coverages(block, model.mission_time)
                check_route(block, model.objective.route, model.mission)
        if measure.name == "pfh":
            check_rates(model.blocks, model.logic)
    else:
        for key in (
            key for key in ("spurious_rate", "route") if getattr(model.objective, key) is not None
        ):
            raise InputError("it needs a pfd, pfh or sil. Add one", "objective", key)
    if model.load_curve:
        _check_capacities(model)
        for structure in (model.structure, *(phase.structure for phase in model.phases)):
            if (network := getattr(structure, "network", None)) and len(network.ends) > 2:
                raise InputError("it flows from a source to a sink, not among terminals", "demand")
    if model.economics:
        _check_economics(model)
    if measure.needs_lifetimes and model.objective.assume == "mean" and measure.name == "mttf":
        for part in (p for p in model.parts if p.observed and not p.observed.failures):
            raise InputError(
                f"the mean MTTF is infinite, since {shown(part.name)} was observed without a "
                'failure. Maximize "life"',
                "objective",
            )


def _check_capacities(model: Model) -> None:
    sized = [
        block for block in model.blocks if any(part.capacity is not None for part in block.parts)
    ]
    if not sized:
        raise InputError("no component has a capacity to meet it. Add capacity", "demand")
    for block in sized:
        with within(f"subsystem {shown(block.name)}"):
            for part in (part for part in block.parts if part.capacity is None):
                raise InputError(f"{shown(part.name)} has no capacity, and the others do. Add it")
            for scheme in block.schemes:
                if not isinstance(scheme, Single | Vote | Standby):
                    raise InputError(
                        f"capacity cannot go with the scheme {scheme.type}, which has no whole "
                        "units to add up. Make it a subsystem without a capacity, in series"
                    )


def _check_economics(model: Model) -> None:
    with within("economics"):
        if model.mission_time is None:
            raise InputError("it needs the years that it covers. Add mission_time")
        if model.economics and model.economics.price:
            model.check_resource(model.economics.price, "price")
        for part in model.parts:
            if TOTAL_COST in part.uses:
                raise InputError(
                    f"it computes {TOTAL_COST}, which {shown(part.name)} uses. Rename that"
                )
            if not (
                model.measure.needs_tests
                or part.is_steady
                or part.is_constant
                or part.is_repaired
                or part.repair_rate == 0
            ):
                raise InputError(
                    f"downtime needs repair, and {shown(part.name or 'voter')} has none. Add mttr"
                )


def _check_tests(block: Block, has_mission_time: bool) -> None:
    fixed = all(part.has_availability or part.is_constant or part.is_curve for part in block.parts)
    for scheme in block.schemes:
        if scheme.test_interval is None:
            if not fixed:
                raise InputError(
                    "its failures stay hidden until a proof test. "
                    "Add test_interval, or give its PFD as an unavailability"
                )
            continue
        if not isinstance(scheme, Single | Vote | Standby):
            raise InputError(
                f"test_interval cannot go with the scheme {scheme.type}, which has no whole "
                "channels to test. Describe it by votes such as 2oo3, in series"
            )
        untimed = () if has_mission_time else ("reliability", "unreliability")
        for part in (*block.parts, *(part for part, _ in scheme.auxiliaries())):
            keys = part.given(("availability", "unavailability", *untimed))
            for key in keys + ["constant"] * part.constant + ["lifetime"] * part.is_curve:
                raise InputError(
                    f"test_interval needs a failure rate, not {key}. Give one, "
                    "or remove the interval"
                )


def _check_functions(model: Model) -> None:
    if not model.functions:
        return
    hosting, count = model.hosting, len(model.names)
    if model.reallocation:
        raise InputError(
            "functions and [reallocation] are two ways to move the same work. Keep one"
        )
    for op in ("copies", "standby"):
        for index in model.function_logic().inside(op):
            if index >= count or index in hosting.hosts:
                raise InputError(
                    f"{shown([*model.names, *hosting.names][index])} cannot stand in {op}(...), "
                    "since a host may run other functions too. Give the function copies",
                    "structure",
                )
    structures = [model.structure, *(phase.structure for phase in model.phases)]
    if model.load_curve and any(getattr(one, "network", None) for one in structures):
        raise InputError("a function carries no flow through a network. Remove demand", "functions")
    for part in (part for part in model.parts if MOVES in part.uses):
        raise InputError(f"{shown(part.name)} uses {MOVES}, which counts functions. Rename that")
    for function, allowed in zip(model.functions, hosting.allowed):
        with within(f"function {shown(function.name)}"):
            if function.targets and model.measure.needs_tests:
                raise InputError("a safety function has one PFD. Set its target in [objective]")
            if function.unavailability is not None and model.phases:
                raise InputError("it looks past the last phase. Give an unreliability instead")
            for host in (model.blocks[index] for index in allowed):
                is_repaired = all(part.is_repaired for part in host.parts)
                if function.unavailability is not None and not is_repaired:
                    raise InputError(f"unavailability needs repair. Add mttr to {shown(host.name)}")
            if (
                function.failure_rate
                and not (
                    model.mission_time or model.measure.needs_repair or model.measure.needs_tests
                )
                and not all(part.timed for part in model.parts)
            ):
                raise InputError("a rate beside a reliability needs a mission_time. Add one")
