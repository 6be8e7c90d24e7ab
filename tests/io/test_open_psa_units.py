"""Open-PSA models that convert their own units, have certain events, or stray from the standard."""

import math
import random

import pytest
from support import near, refusal

import rrap

TIME = "<system-mission-time/>"
PARAMETERS = {"yearly": ("years-1", 0.876), "life": ("years", 1 / 0.876), "fits": ("fit", 1e5)}


def number(value):
    return f'<float value="{value}"/>'


def tag(name, *inside):
    return f"<{name}>{''.join(inside)}</{name}>"


YEARLY, LIFE, FITS = (f'<parameter name="{name}"/>' for name in PARAMETERS)


def model(tmp_path, top, events, more=""):
    more += "".join(
        f'<define-parameter name="{name}" unit="{unit}">{number(value)}</define-parameter>'
        for name, (unit, value) in PARAMETERS.items()
    )
    more += "".join(f'<define-basic-event name="{n}">{e}</define-basic-event>' for n, e in events)
    (path := tmp_path / "tree.xml").write_text(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top">{top}</define-gate>{more}'
        "</define-fault-tree></opsa-mef>"
    )
    return {"mission_time": 1000, "structure": {"fault_tree": path}}


@pytest.mark.parametrize(
    ("rate", "time"),
    [
        (YEARLY, TIME),
        (tag("div", YEARLY, number(8760)), TIME),
        (tag("mul", number(1 / 8760), YEARLY), TIME),
        (tag("div", YEARLY, tag("mul", number(365), number(24))), TIME),
        (tag("div", number(1), tag("mul", LIFE, number(8760))), TIME),
        (tag("mul", FITS, number(1e-9)), TIME),
        (tag("div", FITS, number(1e9)), TIME),
        (YEARLY, tag("div", TIME, number(8760))),
        (tag("div", tag("add", FITS, tag("div", YEARLY, number(8760))), number(2)), TIME),
        ('<parameter name="hourly"/>', TIME),
    ],
)
def test_a_unit_is_converted_once(rate, time, tmp_path):
    hourly = tag("div", YEARLY, number(8760))
    hourly = f'<define-parameter name="hourly" unit="hours-1">{hourly}</define-parameter>'
    keys = model(tmp_path, '<event name="e"/>', [("e", tag("exponential", rate, time))], hourly)
    assert rrap.evaluate(keys).unreliability == near(-math.expm1(-0.1), 1e-9)


def test_certain_events_switch_an_intricate_branch_off(tmp_path):
    rng, names = random.Random(0), [f"e{n}" for n in range(400)]
    events = [f'<event name="{name}"/>' for name in names]
    branch = tag("or", *(tag("and", *rng.sample(events, 4)) for _ in range(1_000)), *events[:1])
    off, on, plain = (f'<event name="{name}"/>' for name in ("off", "on", "plain"))
    top = tag("or", tag("and", off, branch), tag("and", on, plain))
    chances = dict.fromkeys(names, 0.01) | {"off": 0, "on": 1, "plain": 0.25}
    keys = model(tmp_path, top, [(name, number(q)) for name, q in chances.items()])
    result = rrap.evaluate(keys, cut_sets=2)
    assert result.unreliability == near(0.25) and result.cut_sets == (("plain",),)
    assert not {"on", "off"} & {row.subsystem for row in result.importance}


def test_a_certain_event_can_be_given_another_probability(tmp_path):
    keys = model(tmp_path, '<event name="e"/>', [("e", number(0))])
    assert rrap.evaluate(keys).unreliability == 0
    amended = keys | {"subsystems": [{"name": "e", "unreliability": 0.5}]}
    assert rrap.evaluate(amended).unreliability == near(0.5)


def group(inside):
    members = '<members><basic-event name="a"/><basic-event name="b"/></members>'
    distribution = tag("distribution", number(0.1))
    return (
        f'<define-CCF-group name="g" model="MGL">{members}{distribution}{inside}</define-CCF-group>'
    )


@pytest.mark.parametrize(
    ("event", "more", "words"),
    [
        (number(0.1), group(f'<factor level="2">{number(0.1)}</factor>' * 2), "two factors"),
        (number(0.1), group(tag("beta", number(0.1))), "<beta>"),
        ('<float value="0.1" unit="years-1"/>', "", "no attribute unit"),
        ('<parameter name="yearly" unit="hours-1"/>', "", "'hours-1', 'years-1'"),
        (f'<parameter name="yearly">{number(2)}</parameter>', "", "cannot hold <float>"),
        (tag("div", tag("div", YEARLY, number(365)), number(24)), "", "convert a unit to days"),
    ],
)
def test_refusals(event, more, words, tmp_path):
    assert words in refusal(model(tmp_path, '<event name="e"/>', [("e", event)], more))
