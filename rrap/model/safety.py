"""The checks that a safety function's coverages and architectural data make sense."""

from collections.abc import Sequence

from rrap.base.errors import InputError, shown
from rrap.base.gates import delivered
from rrap.base.text import listed, percent, span
from rrap.behaviour.parts.safe_failures import safe_failure_fraction
from rrap.model.blocks import Block, Pool
from rrap.model.logic import Logic


def check_coverages(block: Block, mission_time: float | None) -> None:
    """Raise InputError if a subsystem's tests, their coverages and its renewal contradict."""
    for scheme in (scheme for scheme in block.schemes if scheme.test_interval):
        partial = scheme.partial_test.coverage if scheme.partial_test else 0.0
        for part in block.parts:
            if part.proof_test_coverage is not None and partial > part.proof_test_coverage:
                raise InputError(
                    f"it finds {percent(partial)} of the failures, and the proof_test_coverage of "
                    f"{shown(part.name)} is only {percent(part.proof_test_coverage)}. A full test "
                    "finds all that a partial one does. Correct one",
                    "partial_test",
                    "coverage",
                )
        parts = (*block.parts, *(part for part, _ in scheme.auxiliaries()))
        if all(part.proof_test_coverage in (None, 1) for part in parts):
            continue
        if (renewal := scheme.renewal_interval or mission_time) is None:
            raise InputError(
                "what the tests miss stays until a renewal. Add renewal_interval, or mission_time",
                "proof_test_coverage",
            )
        if renewal < (interval := scheme.test_interval or 0.0):
            key = "renewal_interval" if scheme.renewal_interval else "mission_time"
            raise InputError(
                f"a renewal after {span(renewal)} comes before the proof test after "
                f"{span(interval)}. Lengthen {key}, or shorten test_interval"
            )


def check_route(block: Block, route: str | None, mission: float) -> None:
    """Raise InputError if route 1H lacks a component's type or its safe failure fraction."""
    voters = (part for scheme in block.schemes for part, _ in scheme.auxiliaries())
    for part in (*block.parts, *voters) if route == "1H" else ():
        name = shown(part.name or "voter")
        if part.device_type is None:
            raise InputError(f'route 1H needs the type of {name}. Add device_type = "A" or "B"')
        if safe_failure_fraction(part, mission) is None:
            raise InputError(f"route 1H needs the safe failure fraction of {name}. Add sff")


def without_rates(blocks: Sequence[Block]) -> list[int]:
    """The subsystems of a safety function that may have only a chance of being down."""
    return [
        index
        for index, block in enumerate(blocks)
        if not isinstance(block, Pool)
        and (
            any(scheme.test_interval is None for scheme in block.schemes)
            or any(part.is_constant for part in block.parts)
        )
    ]


def check_rates(blocks: Sequence[Block], logic: Logic) -> None:
    """Raise InputError if the function can fail through parts whose failures a PFH cannot count."""
    rateless = without_rates(blocks)
    spelt, originals = logic.without_copies([logic.top])
    supplies = [int(index not in rateless) for index in originals]
    if rateless and not delivered(spelt.gates, supplies)[spelt.top]:
        raise InputError(
            "pfh counts failures an hour, and only a probability of being down is given for "
            f"{listed([blocks[index].name for index in rateless])}. Give a failure_rate and a "
            "test_interval, or ask for the pfd",
            "objective",
        )
