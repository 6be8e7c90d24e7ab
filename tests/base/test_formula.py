import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import near

from rrap.base.algebra import Dual, Interval, as_dual, as_interval
from rrap.base.formula import Formula

FORMULAS = st.recursive(
    st.sampled_from(["r", "r", "n", "0.7", "2", "3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "ln", "sqrt", "-"]), inner)
    ),
    max_leaves=6,
)


@given(FORMULAS, st.floats(0.01, 0.9), st.floats(0.001, 0.09))
def test_intervals_enclose_values_and_slopes(text, low, width):
    formula, points = Formula(text), np.linspace(low, low + width, 9)
    whole = Interval(points[:1], points[-1:])
    inside, outside = (as_dual(formula(2, Dual(r, 1.0))) for r in (points, whole))
    for true, ends in ((inside.value, outside.value), (inside.slope, outside.slope)):
        ends, rounding = (
            as_interval(ends),
            1e-9 * (1 + np.abs(np.nan_to_num(true, posinf=0, neginf=0))),
        )
        assert not np.any((true < ends.low - rounding) | (true > ends.high + rounding))


@pytest.mark.parametrize(
    ("text", "value"), [("2 * n^2 + 1", 19), ("-n**2 + 10", 1), ("log(exp(n)) / sqrt(4)", 1.5)]
)
def test_precedence_and_functions(text, value):
    assert float(Formula(text).exact(3, 0.5)) == near(value)
