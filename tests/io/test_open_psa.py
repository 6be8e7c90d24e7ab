import math

import pytest
from support import near, refusal

import rrap

DATA = """
<define-basic-event name="a"><label>A</label><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><parameter name="q"/></define-basic-event>
<define-basic-event name="c">
  <exponential><parameter name="rate"/><float value="100"/></exponential>
</define-basic-event>
<define-parameter name="q"><float value="0.2"/></define-parameter>
<define-parameter name="rate" unit="fit"><float value="5e6"/></define-parameter>
<define-house-event name="on"><constant value="true"/></define-house-event>
<define-house-event name="off"><constant value="false"/></define-house-event>
"""
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
a, b, c = 0.1, 0.2, -math.expm1(-0.5)


@pytest.fixture
def tree(tmp_path):
    def write(formula, more=""):
        gates = f'<define-gate name="top">{formula}</define-gate>{more}'
        body = f'<define-fault-tree name="t">{gates}</define-fault-tree>'
        (path := tmp_path / "tree.xml").write_text(
            f"<opsa-mef>{body}<model-data>{DATA}</model-data></opsa-mef>"
        )
        return path

    return write


@pytest.mark.parametrize(
    ("formula", "q"),
    [
        (f"<and>{A}{B}{A}</and>", a * b),
        (f"<or>{A}<and>{B}{C}</and></or>", 1 - (1 - a) * (1 - b * c)),
        (f'<atleast min="2">{A}{B}{C}</atleast>', a * b + a * c + b * c - 2 * a * b * c),
        (f"<and>{A}<not>{B}</not></and>", a * (1 - b)),
        (f"<xor>{A}{B}</xor>", a * (1 - b) + b * (1 - a)),
        (f"<xor>{A}{B}{C}</xor>", (1 - (1 - 2 * a) * (1 - 2 * b) * (1 - 2 * c)) / 2),
        (f'<or><and>{A}<house-event name="on"/></and><and>{B}<event name="off"/></and></or>', a),
        (C, c),
    ],
)
def test_constructs(formula, q, tree):
    assert rrap.evaluate(tree(formula)).unreliability == near(q)


def test_a_pass_through_gate_and_an_override(tree):
    path = tree('<gate name="g"/>', f'<define-gate name="g"><and>{A}{B}</and></define-gate>')
    keys = {"structure": {"fault_tree": path}, "subsystems": [{"name": "a", "units": 2}]}
    assert rrap.evaluate(keys).unreliability == near(a * a * b)


@pytest.mark.parametrize(
    ("formula", "more", "words"),
    [
        (f"<priority-and>{A}{B}</priority-and>", "", "<priority-and>"),
        (A, '<define-event-tree name="x"/>', "<define-event-tree>"),
        (f'<atleast min="3">{A}{B}</atleast>', "", "'3' of 2"),
        ('<gate name="nowhere"/>', "", "'nowhere'"),
        ('<basic-event name="nothing"/>', "", "'nothing'"),
        (
            f'<or>{A}<gate name="g"/></or>',
            '<define-gate name="g"><gate name="top"/></define-gate>',
            "cycle",
        ),
    ],
)
def test_refusals_name_the_cause(formula, more, words, tree):
    assert words in refusal(tree(formula, more), rrap.evaluate)
