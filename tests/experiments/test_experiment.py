import pytest
from support import INSTANCES, instance, near, refusal, single

import rrap
from rrap.experiments.experiment import Experiment

BURDYSHEV = {"problems": [INSTANCES / "burdyshev.toml"]}


def values(**keys):
    experiment = Experiment.read({"problems": [single(mttf=9)], **keys})
    return [tuple(case.values.values()) for case in experiment.cases()]


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ({"from": 0.1, "to": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"from": 9, "to": 2, "step": -3}, [9, 6, 3]),
        ({"from": 1, "to": 2, "count": 3}, [1, 1.5, 2]),
        ({"from": 0.001, "to": 1, "count": 4, "log": True}, [0.001, 0.01, 0.1, 1]),
        (["1 year", 5], ["1 year", 5]),
    ],
)
def test_axes(axis, expected):
    assert values(sweep={"mission_time": axis}) == [(value,) for value in expected]


def test_a_latin_hypercube_has_one_point_in_every_stratum():
    axes = {
        "mission_time": {"from": 1, "to": 2**8, "log": True},
        "subsystems": {"a": {"units": {"from": 1, "to": 8, "integer": True}}},
    }
    times, units = zip(*values(sample={"count": 8, "axes": axes}))
    assert sorted(int(time).bit_length() for time in times) == sorted(units) == list(range(1, 9))


def test_seeds_repeat_only_the_solvers_that_draw():
    keys = {
        "solvers": ["auto", "scipy", "deap"],
        "seeds": [1, 2, 3],
        "sweep": {"mission_time": [1, 2]},
    }
    assert Experiment.read(BURDYSHEV | keys).size == 2 * (1 + 1 + 3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sweep": {"reallocation.shaer": [0.1]}}, "Did you mean 'share'"),
        ({"sweep": {"reallocation.share": [0.1, 1.5]}}, "1.5"),
        ({"sweep": {"reallocation.share": {"from": 0, "to": 1.1, "count": 9999}}}, "0 to 1"),
        ({"sweep": {"subsystems.77.failure_rate": [1]}}, "'77'"),
        ({"sweep": {"mission_time": []}}, "empty"),
        ({"sweep": {"mission_time": {"from": 1, "to": 2, "step": 0}}}, "step"),
        ({"solvers": ["exakt"]}, "'exact'"),
        ({"problems": ["nothing*.toml"]}, "nothing*.toml"),
        ({"expect": [{"value": 1, "where": {"problem": "other"}}]}, "selects no run"),
        ({"expect": [{"value": [1, 2]}]}, "2 values for 1"),
    ],
)
def test_it_is_validated_before_the_first_run(keys, words, tmp_path):
    assert words in refusal(BURDYSHEV | keys, lambda k: rrap.run(k, tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_a_repeated_seed_is_one_run():
    experiment = Experiment.read(BURDYSHEV | {"solvers": ["deap"], "seeds": [1, 2, 1]})
    assert experiment.size == len(list(experiment.runs())) == 2


def test_axes_reach_into_catalogs_and_inherited_schemes():
    sweep = {
        "subsystems.pump.components.standard.mttf": [1e6],
        "subsystems.motor.scheme.common_cause": [0.5],
    }
    (swept,) = rrap.run({"problems": [instance("pump-station")], "sweep": sweep})["reliability"]
    keys = rrap.load(instance("pump-station")).to_dict()
    keys["subsystems"][0]["components"][0]["failure_rate"] = 1e-6
    keys["subsystems"][1]["scheme"] = {"type": "active", "common_cause": 0.5}
    assert swept == near(rrap.solve(keys).reliability)


def test_a_subsystems_repair_and_uses_reach_its_components():
    problem = single(components=[{"mttf": 90, "mttr": 1, "uses": {"cost": 1}}])
    sweep = {"subsystems.a.mttr": [10], "subsystems.a.uses.cost": [5]}
    (row,) = rrap.run({"problems": [problem], "sweep": sweep}).to_dict("records")
    assert (row["availability"], row["uses.cost"]) == near((0.9, 5))


@pytest.mark.parametrize(("value", "verdict"), [(0.86, "matches"), (0.9, "MISS"), (1, "MISS")])
def test_a_round_expectation_is_no_loose_one(value, verdict):
    frame = rrap.run({"problems": [single(reliability=0.8604)], "expect": [{"value": value}]})
    assert frame.attrs["checks"][0]["verdict"] == verdict


def test_a_given_design_beside_the_optimized_one(tmp_path):
    problem = rrap.example("board")
    sweep = {"subsystems.*.failure_rate": {"times": [0.5, 0.9, 1, 2, 30]}}
    runs = rrap.run(
        {"problems": [problem], "design": rrap.solve(problem), "sweep": sweep}, tmp_path
    )
    given, optimized = (runs[runs["solver"] == name] for name in ("none", "exact"))
    assert list(given["status"]) == ["feasible"] * 3 + ["infeasible"] * 2
    assert list(optimized["status"]) == ["optimal"] * 4 + ["infeasible"]
    page = (tmp_path / "report.html").read_text()
    assert "Where each design stays best" in page and "out of reach" in page
