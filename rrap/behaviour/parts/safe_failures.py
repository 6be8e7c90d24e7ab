"""The safe failure fraction (SFF): the share of a part's failures that are safe or detected."""

from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.overhaul import at_constant_rates

_ROUNDING = 0.011  # a certificate may cut the fraction to a whole per cent


def _by_rates(part: Component, mission: float) -> float | None:
    """(λS + λDD) / (λS + λD), or None for a part that has only a probability of failing."""
    if part.has_availability or part.is_constant or part.is_curve:
        return None
    units = part.units(mission)
    dangerous = float(
        at_constant_rates(units._replace(traits=units.traits._replace(overhaul=None))).stress
    )
    whole = units.traits.safe_rate + dangerous
    return (units.traits.safe_rate + units.traits.coverage * dangerous) / whole if whole else 1.0


def safe_failure_fraction(part: Component, mission: float) -> float | None:
    """The one that its rates give. A stated `sff` counts where they leave the safe rate open."""
    if part.sff is not None and part.safe_rate is None:
        return part.sff
    by_rates = _by_rates(part, mission)
    return part.sff if by_rates is None else by_rates


def disputed_fraction(part: Component, mission: float) -> float | None:
    """The fraction that its rates give, if the stated one contradicts them."""
    if part.sff is None or (by_rates := _by_rates(part, mission)) is None:
        return None
    # Without a safe rate, the rates give only the least that the fraction can be.
    difference = by_rates - part.sff if part.safe_rate is None else abs(by_rates - part.sff)
    return by_rates if difference > _ROUNDING else None
