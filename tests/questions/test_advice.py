from support import instance, near, single

import rrap

RESOURCES = ["cost", "weight"]
SOLVERS = ["exact", "pyomo", "scipy", "deap"]
MIXABLE = [
    {"type": "active"},
    {"type": "active", "required": 2},
    {"type": "majority"},
    {"type": "tmr", "common_cause": 0.05},
    {"type": "none"},
]
UNMIXED = [{"type": "standby", "switch": {"per_demand": 0.95}}, {"type": "quad", "stages": 2}]


def test_what_more_of_a_limit_buys():
    cost, weight = rrap.solve(instance("fyffe", limits={"cost": 130, "weight": 170})).limits
    assert (cost.binds, cost.objective) == (False, None)
    looser = rrap.solve(instance("fyffe", limits={"cost": 130, "weight": 170 + weight.extra}))
    assert (weight.binds, weight.objective) == (True, near(looser.reliability))


def test_a_limit_binds_if_the_next_unit_does_not_fit():
    keys = single(reliability=0.9, uses={"cost": 270}, units={"max": 9})
    (cost,) = rrap.solve(keys | {"limits": {"cost": 1000}}).limits
    assert (cost.used, cost.binds, cost.extra, cost.objective) == (810, True, 80, near(0.9999))


def test_the_nearest_limit_that_works():
    def solved(weight):
        return rrap.solve(instance("fyffe", limits={"cost": 130, "weight": weight}))

    (conflict,) = solved(20).conflicts
    assert conflict.key == "limits.weight"
    assert (solved(conflict.nearest).status, solved(conflict.nearest - 1).status) == (
        "optimal",
        "infeasible",
    )


def test_the_nearest_target_that_works():
    def solved(target):
        return rrap.solve(instance("fyffe", objective={"minimize": "cost", "reliability": target}))

    conflict = solved(0.999).conflicts[0]
    assert (conflict.key, conflict.nearest) == ("objective.reliability", near(0.986811, 1e-6))
    assert solved(conflict.nearest).status == "optimal"
