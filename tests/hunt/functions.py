"""Problems with named functions, and their answers by listing every design and host state."""

import math
from itertools import combinations, product

from hunt.problems import Draw

TIME = 10_000
UNITS = {"absent": 0, "none": 1, "1oo2": 2, "tmr": 3}


def random_problem(seed):
    draw = Draw(seed)
    pick, odds = draw.pick, draw.odds
    hosts, names = [f"h{n}" for n in range(pick(2, 3, 3))], [f"f{n}" for n in range(pick(2, 3, 4))]
    goal = pick("reliability", "reliability", "availability")
    blocks = [
        {
            "name": name,
            "failure_rate": draw.number(0.02, 0.2, 1 / TIME),
            "scheme": pick(["none"], ["tmr"], ["none", "1oo2"], ["none", "tmr"]),
            "optional": odds(0.4),
            "uses": {"cost": pick(1, 2, 2.5)},
        }
        | ({"max_load": pick(0.6, 1, 1.3), "load": pick(0, 0, 0.1)} if name in hosts else {})
        | ({"mttr": 2000} if goal == "availability" else {})
        for name in hosts + ["bus"] * odds(0.3)
    ]
    functions, has_copies = [], odds(0.5)
    for name in names:
        rates = {host: draw.number(0.01, 0.3, 1 / TIME) for host in hosts}
        keys = {"name": name, "load": pick(0.1, 0.2, 0.5), "failure_rate": pick(rates, rates["h0"])}
        keys |= {"copies": pick({"max": 2}, {"max": 2}, 2)} if has_copies and odds(0.5) else {}
        keys |= {"hosts": hosts[-2:]} if functions and odds(0.3) else {}
        keys |= {"host": pick(*hosts)} if odds(0.7) else {}
        keys |= {"apart": [names[-1]]} if name != names[-1] and odds(0.25) else {}
        keys |= {f"un{goal}": pick(0.3, 0.1, 0.03)} if odds(0.25) else {}
        functions.append(keys)
    problem = {"mission_time": TIME, "subsystems": blocks, "functions": functions}
    problem["limits"] = {"cost": pick(6, 10, 20)}
    if any("host" in one for one in functions) and odds(0.3):
        problem["limits"]["moves"] = pick(0, 1, 2)
    if odds(0.25):
        others = names[2:] + [block["name"] for block in blocks[len(hosts) :]]
        problem["structure"] = f"series({', '.join(['parallel(f0, f1)', *others])})"
    problem["objective"] = pick(
        {"maximize": goal}, {"maximize": goal}, {"minimize": "cost", goal: pick(0, 0.5, 0.8)}
    )
    return problem


def judged(problem, schemes, placement):
    """A design's value to be lowered, or infinity if it breaks a rule."""
    blocks, functions, down = problem["subsystems"], problem["functions"], {}
    is_steady = "mttr" in blocks[0]
    for block in blocks:
        name, scheme = block["name"], schemes[block["name"]]
        own = [one for one in functions if name in placement[one["name"]]]
        load = block.get("load", 0) + sum(one["load"] for one in own)
        rivals = (other for one in own for other in one.get("apart", ()))
        if load > block.get("max_load", 0) + 1e-9 or any(name in placement[f] for f in rivals):
            return math.inf
        if own and scheme == "absent":
            return math.inf
        rates = (one["failure_rate"] for one in own)
        rate = block["failure_rate"] + sum(r[name] if isinstance(r, dict) else r for r in rates)
        q = rate / (rate + 1 / 2000) if is_steady else -math.expm1(-rate * TIME)
        down[name] = {"absent": 1, "none": q, "1oo2": q * q, "tmr": q * q * (3 - 2 * q)}[scheme]
    cost = sum(block["uses"]["cost"] * UNITS[schemes[block["name"]]] for block in blocks)
    moves = sum(len(set(placement[f["name"]]) - {f["host"]}) for f in functions if "host" in f)
    if cost > problem["limits"]["cost"] or moves > problem["limits"].get("moves", moves):
        return math.inf
    for one in functions:
        target = one.get("unreliability", one.get("unavailability", 1))
        if math.prod(down[host] for host in placement[one["name"]]) > target:
            return math.inf
    failure = 0.0
    for state in product((False, True), repeat=len(down)):
        is_up = dict(zip(down, state))
        works = [any(is_up[host] for host in hosts) for hosts in placement.values()]
        if "structure" in problem:
            works[:2] = [works[0] or works[1]]
        if not (all(works) and is_up.get("bus", True)):
            failure += math.prod(1 - q if is_up[name] else q for name, q in down.items())
    objective = problem["objective"]
    if "maximize" in objective:
        return failure
    target = objective.get("reliability", objective.get("availability"))
    return cost if not target or 1 - failure >= target else math.inf


def optimum(problem):
    blocks, functions = problem["subsystems"], problem["functions"]

    def host_sets(function):
        hosts = function.get("hosts", [block["name"] for block in blocks if "max_load" in block])
        copies = function.get("copies", 1)
        counts = [copies] if isinstance(copies, int) else [1, 2]
        return [own for count in counts for own in combinations(hosts, count)]

    names = [function["name"] for function in functions]
    placements = [dict(zip(names, one)) for one in product(*map(host_sets, functions))]
    designs = product(*(block["scheme"] + ["absent"] * block["optional"] for block in blocks))
    return min(
        judged(problem, dict(zip((block["name"] for block in blocks), schemes)), placement)
        for schemes in designs
        for placement in placements
    )


def faults(problem, result, best, must_prove):
    if must_prove and result.status not in ("optimal", "infeasible"):
        yield f"{result.status}, with no proof"
    if result.status == "infeasible" and best < math.inf:
        yield f"infeasible, but {best} can be reached"
    if not result.design:
        return
    right = judged(problem, {row.subsystem: row.scheme for row in result.design}, result.placement)
    goal = problem["objective"].get("maximize")
    ours = getattr(result, f"un{goal}") if goal else result.objective
    if not math.isclose(ours, right, rel_tol=1e-9):
        yield f"it reaches {right}, not {ours}"
    if result.gap is not None and best < ours * (1 - result.gap - 2e-6):
        yield f"the bound is beaten by {best}"
