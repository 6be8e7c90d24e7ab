"""Shared spares, priority gates, dependencies and sequences, against closed forms."""

import math
from itertools import product

import pytest
from scipy.integrate import quad
from support import instance, near, refusal, single

import rrap

RATES = {"a": 0.2, "b": 0.3, "c": 0.4}


def plant(structure, names="abc", **keys):
    subsystems = [{"name": name, "failure_rate": RATES[name]} for name in names]
    return {"mission_time": 1, "structure": structure, "subsystems": subsystems} | keys


def fails(name, t=1):
    return -math.expm1(-RATES[name] * t)


def first(name, then):
    """The integral of the density of a failure, times a chance that depends on its time."""
    return quad(lambda t: RATES[name] * (1 - fails(name, t)) * then(t), 0, 1, epsrel=1e-13)[0]


def assert_fails_with(keys, expected):
    assert rrap.evaluate(keys).unreliability == near(expected, 1e-10)
    low, high = rrap.simulate(keys, 5_000, confidence=0.9999).intervals["unreliability"]
    assert low < expected < high


def test_one_warm_spare_for_two_channels():
    keys = plant("series(standby(a, c), standby(b, c))")
    keys["subsystems"][2]["dormancy"] = 0.25
    assert_fails_with(keys, 0.12437318485392479)
    result = rrap.evaluate(keys, cut_sets=9)
    assert result.mttf == near(3.309523809523809, 1e-10)
    assert (result.tolerates, result.cut_sets) == (1, (("a", "b"), ("a", "c"), ("b", "c")))


def test_either_channel_is_enough_whichever_has_the_spare():
    assert rrap.evaluate(plant("parallel(standby(a, c), standby(b, c))")).tolerates == 2


def test_priority_gates():
    assert_fails_with(plant("pand(a, b)", "ab"), first("b", lambda t: fails("a", t)))
    assert_fails_with(plant("por(a, b, c)"), first("a", lambda t: math.exp(-0.7 * t)))
    assert rrap.evaluate(plant("pand(a, b)", "ab")).mttf == math.inf


def test_a_priority_or_over_shared_inputs():
    keys = plant("series(por(a, b), parallel(a, c))")
    assert rrap.evaluate(keys).tolerates == 0


def test_a_trigger_that_is_left_out_has_failed():
    keys = plant("standby(a, b)", "ab", dependencies=[{"trigger": "b", "members": ["a"]}])
    keys["subsystems"][1]["optional"] = True
    assert rrap.evaluate(keys, [{"subsystem": "b", "units": 0}]).reliability == 0


def test_a_sequence_holds_later_failures_back():
    keys = plant("parallel(a, b)", "ab", sequences=[{"members": ["a", "b"]}])
    assert_fails_with(keys, first("a", lambda t: fails("b", 1 - t)))


def test_one_draw_decides_for_all_members():
    link = {"trigger": "c", "members": ["a", "b"], "probability": 0.3}
    keys, struck = plant("parallel(a, b)", dependencies=[link]), 0.3 * fails("c")
    assert_fails_with(keys, struck + (1 - struck) * fails("a") * fails("b"))
    result = rrap.evaluate(keys)
    assert (result.method, result.single_points_of_failure) == ("formula", ("c",))
    assert not result.notes


def test_triggers_may_form_a_cycle():
    links = [{"trigger": one, "members": [other]} for one, other in ("ab", "bc", "ca")]
    assert_fails_with(plant("parallel(a, b, c)", dependencies=links), -math.expm1(-0.9))


def test_a_trigger_fails_before_its_members():
    link = {"dependencies": [{"trigger": "a", "members": ["b"]}]}
    assert_fails_with(plant("pand(b, a)", "ab", **link), first("a", lambda t: fails("b", t)))


def test_a_part_that_is_needed_outside_its_string_runs_all_the_time():
    result = rrap.evaluate(plant("series(c, standby(a, series(b, c)))"))
    assert 1 - result.reliability / (1 - fails("c")) == near(
        first("a", lambda t: fails("b", 1 - t)), 1e-9
    )
    assert "runs all the time" in result.notes[0]


def test_a_shared_spare_with_a_demand_is_counted_once():
    keys = plant("series(standby(a, c), standby(b, c))", demand=5, defaults={"capacity": 5})
    result = rrap.evaluate(keys)
    assert result.reliability == near(rrap.evaluate(plant(keys["structure"])).reliability, 1e-10)
    assert result.tolerates == 1


def test_units_that_share_a_load():
    scheme = {"type": "active", "required": 2, "load_sharing": 1.5}
    result = rrap.evaluate(single(failure_rate=0.2, units=4, scheme=scheme))
    assert result.mttf == near(sum(1 / (0.2 * j * (2 / j) ** 1.5) for j in (2, 3, 4)), 1e-9)


def test_a_hot_spare_takes_no_share_of_the_load():
    scheme = {"type": "standby", "running": 2, "dormancy": 1, "load_sharing": 1}
    result = rrap.evaluate(single(failure_rate=0.2, units=3, scheme=scheme))
    # The spare or a running unit fails first, with equal chances.
    assert result.mttf == near(1 / 0.4 + (1 / 0.2 + 1 / 0.4) / 2 + 1 / 0.2, 1e-9)


def test_with_imperfect_coverage_more_units_can_hurt():
    scheme = {"type": "active", "fault_coverage": 0.97}
    keys = single(None, unreliability=0.1, units={"max": 8}, scheme=scheme, uses={"cost": 1})
    for solver in ("exact", "deap", "scipy", "pyomo"):
        result = rrap.solve(keys | {"limits": {"cost": 8}}, solver, time_limit=5, margins=False)
        assert (result.uses["cost"], result.unreliability) == (
            3,
            near(1 - 0.997**3 + 0.097**3, 1e-10),
        )


def test_under_a_priority_gate_a_better_part_can_be_worse():
    keys = plant("series(pand(a, b), por(c, b))", limits={"cost": 7})
    keys["defaults"] = {"units": {"max": 3}, "uses": {"cost": 1}}
    keys["mission_time"] = 8

    def unreliability(counts):
        rows = [{"subsystem": name, "units": n} for name, n in zip("abc", counts)]
        return rrap.evaluate(keys, rows, importance=False).unreliability

    assert unreliability((3, 2, 2)) > unreliability((3, 1, 2))
    best = min(unreliability(one) for one in product((1, 2, 3), repeat=3) if sum(one) <= 7)
    result = rrap.solve(keys, margins=False)
    assert (result.status, result.unreliability) == ("optimal", near(best, 1e-10))


def test_many_pairs_with_a_spare_each_need_no_joint_chain():
    """Ten pairs of channels hang on one supply, and any channel is enough."""
    pair = rrap.evaluate(plant("parallel(standby(a, c), standby(b, c))")).unreliability
    parts = [
        {"name": f"{name}{n}", "failure_rate": RATES[name]} for n in range(10) for name in "abc"
    ]
    channels = (f"series(power, standby({one}{n}, c{n}))" for n in range(10) for one in "ab")
    keys = {"mission_time": 1, "structure": f"parallel({', '.join(channels)})"}
    result = rrap.evaluate(keys | {"subsystems": [*parts, {"name": "power", "failure_rate": 0}]})
    assert (result.method, result.unreliability) == ("markov", near(pair**10, 1e-9))
    assert result.importance == () and "importance=True" in result.notes[-1]


def test_the_example_has_a_report_and_a_front():
    keys = instance("shared-spare")
    result = rrap.solve(keys, margins=False)
    assert result.status == "optimal" and "strikes" in result.report()
    assert rrap.pareto(keys)["reliability"].max() == near(result.reliability, 1e-12)


def test_columns_of_a_table(tmp_path):
    (path := tmp_path / "parts.csv").write_text(
        "Subsystem,Failure rate,Dormancy,Fault coverage,Load sharing,Installed,Required\n"
        "a,0.2,,99%,1,2,1\nb,0.3,0.5,,,1,1\n"
    )
    read = rrap.evaluate({"catalog": path, "structure": "standby(a, b)", "mission_time": 1})
    keys = plant("standby(a, b)", "ab")
    scheme = {"type": "active", "fault_coverage": 0.99, "load_sharing": 1}
    keys["subsystems"][0] |= {"units": 2, "scheme": scheme}
    keys["subsystems"][1] |= {"dormancy": 0.5}
    assert read.unreliability == near(rrap.evaluate(keys).unreliability)
    assert not read.unused_columns


def test_dormancy_outside_a_string_gets_a_note():
    assert "dormancy has no effect" in rrap.evaluate(single(mttf=9, dormancy=0.5)).notes[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (plant("series(standby(a, c), standby(b, series(a, c)))"), "unlike strings"),
        (
            plant("a", dependencies=[{"trigger": "fan", "members": ["a"]}]),
            "trigger: unknown name 'fan'",
        ),
        (plant("series(a, b)", dependencies=[{"trigger": "c", "members": ["d"]}]), "'d'"),
        (
            plant("series(a, not(b))", dependencies=[{"trigger": "c", "members": ["a"]}]),
            "not and xor",
        ),
        (
            plant("series(copies(2, a), b, c)", dependencies=[{"trigger": "a", "members": ["b"]}]),
            "copies",
        ),
        (
            plant(
                None,
                dependencies=[{"trigger": "c", "members": ["b"]}],
                sequences=[{"members": ["a", "b"]}],
            ),
            "keeps to no order",
        ),
        (plant("pand(a, b, c)", demand=1, defaults={"capacity": 1}), "pand"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(keys)
