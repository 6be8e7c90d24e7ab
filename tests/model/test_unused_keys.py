"""Every key has an effect, or rrap says that it has none."""

import copy
from itertools import zip_longest
from pathlib import Path

import pytest
from openpyxl import Workbook
from support import INSTANCES, instance, refusal, single

import rrap
from rrap.analysis.evaluator import install
from rrap.base import methods
from rrap.behaviour.dynamics.simulation import runner

PART = {"reliability": 0.9}
CHAIN = {"type": "markov", "start": "up", "down": "out", "transitions": [["up", "out", 1]]}
STRAY = CHAIN | {"transitions": [["up", "out", 1], ["far", "out", 1]]}
OTHER_WORDS = {
    "host": "same", "same": "host", "pairs": "free", "optimal": "whole", "reliability": "mttf",
}  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (single(**PART, units=1, scheme=["active", "3-of-5"]), "units does not apply"),
        (single(**PART, units={"max": 2}, scheme=["active", "majority"]), "units rules out"),
        (single(**PART, units={"max": 5}, scheme=["none", "tmr"]), "units has no effect"),
        (single(**PART, scheme="tmr") | {"defaults": {"units": {"max": 3}}}, "defaults.units"),
        (single(**PART, scheme={"type": "active", "common_cause": 0.1}), "common_cause has no"),
        (
            single(**PART, scheme={"type": "tmr", "common_cause": 0.1})
            | {"structure": "copies(2, a)"},
            "not across the copies",
        ),
        (single(**PART, units=1, scheme={"type": "standby", "dormancy": 0.1}), "dormancy has no"),
        (single(**PART, scheme={"type": "tmr", "crews": 1}), "crews has no"),
        (single(**PART, mixing=True), "mixing has no"),
        (single(**PART, max_load=1), "max_load has no"),
        (single(**PART, scheme=CHAIN), "reliability has no"),
        (single(scheme=STRAY), "Some transitions"),
        (single(mttf=5, components=[PART]), "mttf has no"),
        (single(**PART) | {"defaults": {"fit": 5}}, "defaults.fit has no"),
        (single(**PART) | {"structure": {"top": "a", "gates": {"g": "a"}}}, "gates has no"),
        (single(**PART) | {"reallocation": {"share": 0.5}}, "reallocation has no"),
    ],
)
def test_an_idle_key_is_named(keys, words):
    for answer in (rrap.solve(keys), rrap.evaluate(keys), rrap.simulate(keys, runs=9)):
        assert words in " ".join(answer.notes)


def leaves(value, path=()):
    """Of long lists, the first and the last entry."""
    if not isinstance(value, dict | list):
        yield path
        return
    for key in value if isinstance(value, dict) else {0, len(value) - 1}:
        yield from leaves(value[key], (*path, key))


def perturbed(keys, path):
    inner = keys = copy.deepcopy(keys)
    for step in path[:-1]:
        inner = inner[step]
    value = inner[path[-1]]
    if isinstance(value, bool):
        value = not value
    elif path[-1] == "gates":  # the handbook rates them in bands
        value //= 10
    elif path[-1] == "capacity":  # a little more or less may meet the same demand
        value *= 0.4
    elif isinstance(value, int | float):
        value = value + 1 if isinstance(value, int) else value * 0.9 or 0.1
    else:
        value = OTHER_WORDS.get(value, f"2{value}")
    inner[path[-1]] = value
    return keys


def outcome(keys):
    """The figures of each component in each scheme at its largest, and of the baseline.

    They come one by one, the cheapest first, so that a comparison can stop at a difference.
    """
    problem = rrap.load(keys)
    found = [
        problem.limits,
        problem.objective,
        problem.reallocation,
        problem.model.hosting.rates.tolist(),
    ]
    designs = [None]
    for block in (
        problem.model.blocks
        if len(problem.model.blocks) < 10
        else problem.model.blocks[:: len(problem.model.blocks) - 1]
    ):
        for scheme in block.schemes:
            size = block.sizes(scheme)[:12][-1]
            row = {"subsystem": block.name, "scheme": scheme.type, "parameters": scheme.parameters}
            for part in dict.fromkeys([0, len(block.parts) - 1]):
                span = block.parts[part].open_range
                chosen = {"component_reliability": span.max} if span else {}
                designs.append([row | {"units": {block.parts[part].name: size}} | chosen])
        found += [
            block.is_optional,
            block.mixing,
            block.max_load,
            [part.name for part in block.parts],
        ]
    yield found
    for one in (install(problem.model, design) for design in designs):
        yield one.chances.q.tolist(), one.uses, one.loads.tolist()
        if problem.model.measure.needs_repair or problem.model.measure.needs_tests:
            yield one.system.measure.reached(one)
    result = rrap.evaluate(problem).to_dict()
    for row in result["design"]:
        row.pop("parameters", None)  # an echo of a key is no effect of it
    yield result | {"seconds": 0}


@pytest.mark.parametrize("name", sorted(path.stem for path in INSTANCES.glob("*.toml")))
@methods.with_effort(precision=0.5)  # any change shows, since the seed is the same
def test_each_key_of_each_example_changes_the_result_or_is_named(name, monkeypatch):
    monkeypatch.chdir(INSTANCES)
    monkeypatch.setattr(runner, "_MOST_STEPS", 0)  # one round of a simulation shows any change
    keys = instance(name)
    before = list(outcome(keys))
    for path in leaves(keys):
        try:
            pairs = zip_longest(outcome(perturbed(keys, path)), before)
            assert any(new != old for new, old in pairs), path
        except rrap.InputError:
            continue


@pytest.mark.parametrize(
    ("sweep", "idle"),
    [
        ({"defaults.fit": [1, 2]}, "defaults.fit"),
        ({"subsystems.a.mttf": [1, 2], "subsystems.a.fit": [1, 2]}, "subsystems.a.mttf"),
    ],
)
def test_an_axis_that_changes_nothing(sweep, idle):
    notes = rrap.run({"problems": [single(**PART)], "sweep": sweep}).attrs["notes"]
    assert [note.split()[2] for note in notes if "changes nothing" in note] == [idle]


@pytest.mark.parametrize("row", ["a,0.9,50,000", "a,0.9,12,500", "a,0.9,12,500,big"])
def test_an_unquoted_comma_that_shifts_a_row(row, tmp_path):
    (path := tmp_path / "parts.csv").write_text(f"subsystem,reliability,cost,notes\n{row}\nb,0.9,7")
    assert "row 2, column C" in refusal(path) and "its comma" in refusal(path)


def test_sheets_that_are_not_read(tmp_path):
    book, path = Workbook(), Path(tmp_path, "parts.xlsx")
    for row in (["subsystem", "reliability"], ["a", 0.9]):
        book.active.append(row)
    (other := book.create_sheet("more")).append(["checked in May"])
    book.save(path)
    assert "and not 'more'" in " ".join(rrap.evaluate(path).notes)
    other.append(["subsytem", "reliability"])
    book.save(path)
    assert "sheet 'more'" in refusal(path) and "subsytem" in refusal(path)
