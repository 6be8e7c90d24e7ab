"""Whatever goes into a parser, a problem or an InputError comes out."""

import copy
import json

from hypothesis import given, settings
from hypothesis import strategies as st
from support import EFFORT, INSTANCES, instance, single, strict, system

import rrap

many = settings(max_examples=300 * EFFORT)


def soup(*tokens):
    return st.lists(st.sampled_from(tokens) | st.text(max_size=2), max_size=24).map("".join)


def assert_answer_or_refusal(source):
    try:
        result = rrap.evaluate(source)
    except rrap.InputError as error:
        assert error.message
    else:
        assert 0 <= strict(json.dumps(result.to_dict()))["reliability"] <= 1


@many
@given(soup("series(", "kofn(", "copies(", "not(", "xor(", "a", "b", "2", ",", ",", ")", '"', " "))
def test_structures(text):
    assert_answer_or_refusal(system(text, a=0.1, b=0.2))


@many
@given(soup("n", "r", "9", "0", "1e308", ".5", "+", "-", "*", "/", "**", "(", ")", "exp(", "ln("))
def test_formulas(text):
    assert_answer_or_refusal(single(reliability={"min": 0.5, "max": 0.9}, uses={"cost": text}))


@many
@given(
    soup("subsystem", "mttf", "cost", " (", "years", "%", "/", ",", ";", ")"),
    soup("a", "b", "0.9", "1,0", "1e999", "-", "%", ",", ",", ";", "\n", '"', "#"),
    st.sampled_from(["catalog", "matrix"]),
)
def test_tables(tmp_path_factory, header, body, kind):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    start = "subsystem,reliability," if kind == "catalog" else ",a,b\n"
    path.write_text(f"{start}{header}\n{body}", errors="ignore", encoding="utf-8")
    keys = system(None, a=0.1, b=0.2) | {"reallocation": {"share": path}}
    assert_answer_or_refusal(path if kind == "catalog" else keys)


@many
@given(st.integers(0, 2000), st.integers(0, 40), soup("<not>", "</or>", "<and/>", '"', "1e9", "-"))
def test_fault_trees(tmp_path_factory, start, length, inserted):
    text, path = (
        (INSTANCES / "cooling.xml").read_text(),
        tmp_path_factory.getbasetemp() / "fuzz.xml",
    )
    path.write_text(text[:start] + inserted + text[start + length :], "utf-8", "ignore")
    assert_answer_or_refusal(path)


ODD = [None, True, 0, 1, -1, 0.5, 5e-324, 1e-300, 1e30, 10**400, float("inf"), "", "x", "a.csv"]
ODD += [[], [[]], [1], {}, {"type": 1}, {"min": 1}, {1: 2}]


@many
@given(st.sampled_from(["plant", "flight-computer", "joint", "network", "coit-2003"]), st.data())
def test_any_value_under_any_key(name, data):
    inner = keys = copy.deepcopy(instance(name))
    while True:
        place = data.draw(
            st.sampled_from(list(inner if isinstance(inner, dict) else range(len(inner))))
        )
        if not isinstance(inner[place], dict | list) or data.draw(st.integers(0, 5)) == 5:
            break
        inner = inner[place]
    inner[place] = data.draw(st.sampled_from(ODD))
    assert_answer_or_refusal(keys)
