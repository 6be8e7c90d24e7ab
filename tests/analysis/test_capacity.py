"""Capacity against demand, and total cost. The hunt checks them against a chain over all units."""

import math
from itertools import product

import pytest
from scipy import stats
from support import instance, near, refusal, single

import rrap


def test_flow_through_a_bridge():
    sizes = dict(zip("abcde", (60, 40, 40, 60, 20)))
    links = [[*ends, name] for ends, name in zip(("sx", "xt", "sy", "yt", "xy"), sizes)]
    keys = {
        "demand": 60,
        "structure": {"network": {"source": "s", "sink": "t", "links": links}},
        "subsystems": [{"name": n, "availability": 0.9, "capacity": c} for n, c in sizes.items()],
    }
    met = short = 0.0
    for state in product((0, 1), repeat=5):
        a, b, c, d, e = (up * size for up, size in zip(state, sizes.values()))
        flow, mass = (
            min(a + c, b + d, a + e + d, c + e + b),
            math.prod(0.9 if up else 0.1 for up in state),
        )
        met, short = met + mass * (flow >= 60), short + mass * max(60 - flow, 0)
    result, run = rrap.evaluate(keys), rrap.simulate(keys, 3000, confidence=0.9999)
    assert (result.availability, result.shortfall) == (near(met), near(short))
    assert run.availability_interval[0] < met < run.availability_interval[1]


@pytest.mark.parametrize(("units", "name"), [(3, "N"), (4, "N+1"), (6, "2N")])
def test_decimal_capacities_and_their_names(units, name):
    result = rrap.evaluate(single(availability=0.9, capacity=0.7, units=units) | {"demand": 2.1})
    assert result.unavailability == near(stats.binom.cdf(2, units, 0.9))
    assert result.design[0].redundancy == name


def test_hourly_loads_from_a_table(tmp_path):
    (path := tmp_path / "load.csv").write_text("hour,Demand (kW)\n1,5\n2,15\n3,0\n4,20\n")
    result = rrap.evaluate(single(availability=0.9, capacity=10, units=2) | {"demand": path})
    assert result.hours_short == near(0.01 + 2 * 0.19)
    assert result.shortfall == near((0.01 * 40 + 0.18 * 15) / 4)


@pytest.mark.parametrize(
    "rows",
    [",kW,h\nday,15,3\nnight,5,1", "day,15,3\nnight,5,1\nTotal,20,4", "day,１５．０,3\nnight,5,1"],
)
def test_a_demand_table_as_people_keep_it(tmp_path, rows):
    (path := tmp_path / "load.csv").write_text(f"period,demand,hours\n{rows}", "utf-8")
    result = rrap.evaluate(single(availability=0.9, capacity=10, units=2) | {"demand": path})
    assert result.hours_short == near(3 * 0.19 + 0.01)


@pytest.mark.parametrize(("row", "cause"), [("kW,days", "days"), ("n/a,n/a", "not a number")])
def test_a_doubtful_first_row_of_demands(tmp_path, row, cause):
    (path := tmp_path / "load.csv").write_text(f"demand,hours\n{row}\n5,1")
    with pytest.raises(rrap.InputError, match=cause):
        rrap.evaluate(single(availability=0.9, capacity=10) | {"demand": path})


@pytest.mark.parametrize("solver", ["exact", "scipy", "deap"])
def test_levitin(solver):
    result = rrap.solve(instance("levitin-4"), solver, time_limit=3, margins=False)
    assert result.uses["cost"] == near(8.18, 0 if solver == "exact" else 0.05)


def test_pyomo_takes_one_level_in_series():
    keys = instance("levitin-4", demand=100)
    assert rrap.solve(keys, "pyomo").objective == rrap.solve(keys, "exact").objective


def test_the_front_of_a_demand_holds_the_optimum():
    keys = instance("levitin-4", limits={"cost": 8.4}, defaults={"units": {"max": 3}})
    front = rrap.pareto(keys)
    assert front[front["availability"] >= 0.96]["cost"].min() == 7.303


def test_total_cost_and_its_neighbours():
    result = rrap.solve(instance("data-centre"))
    cheaper, safer = result.alternatives
    assert result.status == "optimal" and sum(result.costs.values()) == near(result.objective)
    assert cheaper.price < result.costs["price"] and safer.availability > result.availability
    assert min(cheaper.total_cost, safer.total_cost) > result.objective


@pytest.mark.parametrize("objective", [{}, {"minimize": "cost", "availability": 0.9}])
def test_a_demand_that_no_design_meets(objective):
    keys = single(availability=0.9, capacity=10, units={"max": 3}, uses={"cost": 1})
    result = rrap.solve(keys | {"demand": 50, "objective": objective})
    assert (result.status, result.conflicts[0].nearest) == ("infeasible", 30)
    assert "'a'" in result.conflicts[0].message


def test_one_without_the_other():
    assert "capacity has no effect" in str(
        rrap.evaluate(single(availability=0.9, capacity=1)).notes
    )
    assert "Add capacity" in refusal(single(availability=0.9) | {"demand": 1})


def test_the_ieee_test_system_against_gen_adequacy(tmp_path):
    theirs = pytest.importorskip("gen_adequacy").ieee_rts()
    (path := tmp_path / "load.csv").write_text(
        "\n".join(["demand", *map(str, theirs.load_profile)])
    )
    plants = [
        {"name": f"g{n}", "capacity": g.unit_capacity, "availability": g.unit_availability}
        | {"units": g.unit_count}
        for n, g in enumerate(theirs.gen_list)
    ]
    structure = f"parallel({', '.join(plant['name'] for plant in plants)})"
    ours = rrap.evaluate({"subsystems": plants, "structure": structure, "demand": path})
    assert ours.hours_short == near(theirs.lole(), 1e-6)


def test_unlike_pumps_against_repyability():
    diagram = pytest.importorskip("repyability").NonRepairableRBD
    model = pytest.importorskip("surpyval").FixedEventProbability.from_params
    parts = {"a": (0.1, 50), "b": (0.2, 70), "c": (0.05, 30), "pipe": (0.01, 120)}
    edges = [edge for pump in "abc" for edge in (("in", pump), (pump, "pipe"))] + [("pipe", "out")]
    models, sizes = ({k: f(*v) for k, v in parts.items()} for f in (lambda q, _: model(q), max))
    theirs = diagram(edges, models, capacity=sizes).capacity_distribution().meets(80)
    subsystems = [{"name": k, "unreliability": q, "capacity": c} for k, (q, c) in parts.items()]
    keys = {"subsystems": subsystems, "structure": "series(parallel(a, b, c), pipe)", "demand": 80}
    assert rrap.evaluate(keys).reliability == near(theirs)


def test_a_subsystem_below_the_peak_is_up_only_for_the_other_hours():
    rows = [{"subsystem": "UPS", "units": {"400 kW module": 3}}]
    ups = rrap.evaluate(instance("data-centre"), rows).design[2]
    assert (ups.redundancy, ups.availability) == ("below N", near(6760 / 8760 / 1.0001**3))
