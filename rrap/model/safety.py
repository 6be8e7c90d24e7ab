"""The checks that a safety function's coverages and architectural data make sense."""

from rrap.base.errors import InputError, shown
from rrap.base.text import percent, span
from rrap.hardware.parts.safe_failures import safe_failure_fraction
from rrap.model.subsystem import Subsystem


def check_coverages(block: Subsystem, mission_time: float | None) -> None:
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
        parts = (*block.parts, *(part for part, _ in scheme.fittings()))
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


def check_route(block: Subsystem, route: str | None, mission: float) -> None:
    """Raise InputError if route 1H lacks a component's type or its safe failure fraction."""
    voters = (part for scheme in block.schemes for part, _ in scheme.fittings())
    for part in (*block.parts, *voters) if route == "1H" else ():
        name = shown(part.name or "voter")
        if part.device_type is None:
            raise InputError(f'route 1H needs the type of {name}. Add device_type = "A" or "B"')
        if safe_failure_fraction(part, mission) is None:
            raise InputError(f"route 1H needs the safe failure fraction of {name}. Add sff")
