"""Numbers as the decimals that the user typed."""

from decimal import Context, Decimal

# Used in place of the thread's context, which a calling program may have changed.
EXACT = Context(prec=40)


def typed(value: float) -> Decimal:
    """0.1 as the decimal 0.1, not as the nearest binary fraction."""
    return Decimal(repr(float(value)))


def complement(probability: float) -> float:
    """1 - p without cancellation: 0.999999999 gives exactly 1e-9."""
    return float(EXACT.subtract(1, typed(probability)))


def trimmed(value: float) -> float:
    """Drop the last digits, where a few operations on decimals leave binary noise."""
    return float(f"{value:.14g}")


def plain(value: float) -> str:
    """An amount in full, without a needless '.0'."""
    return f"{value:.12g}"
