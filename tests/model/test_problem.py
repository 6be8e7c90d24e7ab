import json
import pickle

import pytest
from support import INSTANCES, instance, near, refusal, single, strict, system

import rrap
from rrap.base import methods
from rrap.behaviour.dynamics.simulation import runner

TWO = {"mission_time": 1, "subsystems": [{"name": name, "failure_rate": 0.1} for name in "ab"]}


def network(sink, *links):
    return system({"network": {"source": "s", "sink": sink, "links": links}}, a=0.1, b=0.1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (single(failure_rate=-1), ["subsystem 'a'", "failure_rate", "-1"]),
        (single(failure_rate=float("nan")), ["failure_rate", "nan"]),
        (single(failure_rate=True), ["failure_rate", "true"]),
        (single(reliability=1.2), ["reliability", "1.2", "0 to 1"]),
        (single(reliability=0.9, mttf=9), ["reliability", "mttf", "Keep one"]),
        (single(failure_rat=1), ["'failure_rat'", "Did you mean 'failure_rate'"]),
        (single(mttf=9, scheme="tmrr"), ["'tmrr'", "Did you mean 'tmr'"]),
        (single(mttf=9, scheme="5-of-3"), ["5-of-3"]),
        (single(mttf=9, scheme="tmr", units=5), ["units", "always has 3"]),
        (single(mttf=9, scheme="majority", units=4), ["units", "majority"]),
        (single(mttf=9, required=2), ["'required' is a key of the scheme"]),
        (single("3 fortnights", mttf=9), ["mission_time", "fortnights"]),
        (single(None, mttf=9), ["mission_time"]),
        (single(), ["say how it fails"]),
        (single(mttf=9) | {"limits": {"cost": 1}}, ["limits", "'cost'", "no component uses"]),
        (single(mttf=9) | {"objective": {"maximize": "availability"}}, ["mttr"]),
        (single(mttf=9) | {"format": 2}, ["format", "newer rrap"]),
        (TWO | {"subsystems": TWO["subsystems"][:1] * 2}, ["'a' is repeated"]),
        (TWO | {"reallocation": {"share": 1.5}}, ["share", "1.5"]),
        (TWO | {"reallocation": {"share": [[0, 1, 1]] * 3}}, ["3 by 3", "2 subsystems"]),
        (TWO | {"reallocation": {"share": [[0, 1], [1]]}}, ["share", "equal length"]),
        (TWO | {"reallocation": {"share": [[0, -1], [1, 0]]}}, ["row 1, column 2"]),
        (TWO | {"structure": "series(a, bb)"}, ["structure", "'bb'"]),
        (TWO | {"structure": "series(a)"}, ["'b' is left out"]),
        (TWO | {"structure": "kofn(3, a, b)"}, ["kofn(3", "only 2"]),
        (TWO | {"structure": "series(a, copies(2, series(a, b)))"}, ["'a'", "copies"]),
        (
            TWO | {"structure": {"top": "g", "gates": {"g": "series(a, h)", "h": "not(g)"}}},
            ["g -> h -> g"],
        ),
        (network("t", ["s", "hub", "a"], ["Hub", "t", "b"]), ["'hub' and 'Hub'"]),
        (
            single(
                scheme={
                    "type": "markov",
                    "start": "up",
                    "down": [],
                    "transitions": [["up", "Up", 1]],
                }
            ),
            ["'up' and 'Up'"],
        ),
        (network("t", ["s", "x", "a"], ["y", "t", "b"]), ["sink 't' cannot be reached"]),
    ],
)
def test_bad_input_gets_one_message(keys, words):
    message = refusal(keys, rrap.load)
    assert all(word in message for word in words), message
    assert "\n" not in message


@pytest.mark.parametrize("path", sorted(INSTANCES.glob("*.toml")), ids=lambda path: path.stem)
@methods.with_effort(precision=0.3)  # the same seed gives the same figure at any precision
def test_a_problem_survives_json_and_pickle(path, monkeypatch):
    monkeypatch.setattr(runner, "_MOST_STEPS", 0)  # and after one round of a simulation
    problem = rrap.load(path)
    assert rrap.load(strict(json.dumps(problem.to_dict()))).to_dict() == problem.to_dict()
    before = rrap.evaluate(problem, importance=False).baseline
    for copy in (problem.to_dict(), pickle.loads(pickle.dumps(problem))):
        assert rrap.evaluate(copy, importance=False).baseline == before


def test_typed_objects_say_the_same_as_keys():
    parts = [rrap.Component(name="x", fit=500, uses={"cost": 2})]
    problem = rrap.Problem(
        mission_time="10 years",
        objective=rrap.Objective(minimize="cost", reliability=0.99),
        defaults=rrap.Defaults(units={"max": 4}),
        structure=rrap.Structure(paths=[["a"]]),
        subsystems=[rrap.Subsystem(name="a", components=parts)],
    )
    result = rrap.solve(problem)
    assert result.baseline.reliability == near(2.718281828459045**-0.0438)
    assert result.design[0].units == {"x": 2}
    with pytest.raises(ValueError, match="frozen"):
        problem.name = "other"


def test_the_fields_of_a_result():
    result = rrap.solve(instance("burdyshev"))
    keys = strict(json.dumps(result.to_dict()))
    assert keys["objective"] == keys["bound"] == keys["reliability"]
    assert (keys["format"], keys["status"], keys["gap"], keys["uses"]) == (1, "optimal", 0, {})
    assert (
        keys["design"][0].items() >= {"subsystem": "1", "scheme": "tmr", "units": {"1": 3}}.items()
    )
    assert keys["transfers"][0].keys() == {"from", "to", "share"}
    assert result.to_frame()["reliability"].prod() == near(result.reliability)
    for design in (result, result.design, keys):
        assert rrap.evaluate(instance("burdyshev"), design).reliability == result.reliability


def test_a_design_that_the_problem_does_not_allow():
    design = {"transfers": [{"from": "1", "to": "4", "share": 0.2}]}
    assert "at most 0.15" in refusal(instance("burdyshev"), lambda k: rrap.evaluate(k, design))


@pytest.mark.parametrize(
    ("q", "printed"), [(1e-7, "0.999999900"), (3e-12, "0.99999999999700"), (2e-24, "1 - 2.000e-24")]
)
def test_a_high_reliability_never_prints_as_one(q, printed):
    assert f"Reliability {printed} " in str(rrap.evaluate(single(unreliability=q)))
