"""Problems whose parts depend on each other, with a brute force that shares no code with rrap.

Every design becomes one Markov chain over all its units and shocks.
"""

import math
from functools import cache
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import oracle
from scipy.linalg import expm

from hunt.problems import Draw

TIME = 8760 * 2
SHAPES = [
    ("series", 0, 1, 2),
    ("series", 0, ("parallel", 1, 2)),
    ("parallel", 0, ("series", 1, 2)),
    ("parallel", 0, 1, 2),
]
FEATURES = [
    "repair", "causes", "repair causes", "phases", "phases causes", "strings", "strings phases",
    "demand", "demand steady", "demand steady causes", "demand repair", "steady causes",
    "economics steady", "economics steady demand", "mean", "mean steady", "mean demand",
    "mean economics steady demand", "worst", "worst steady", "economics steady causes",
    "demand causes",
]  # fmt: skip


def random_problem(seed):
    draw = Draw(seed)
    pick, odds, has = draw.pick, draw.odds, set(draw.pick(*FEATURES).split())
    term = SHAPES[0] if has == {"demand", "repair"} else pick(*SHAPES)
    term = (
        pick(("series", 0, ("standby", 1, 2)), ("standby", 0, 1, 2)) if "strings" in has else term
    )
    term = ("series", 0, ("standby", 1, 2)) if has >= {"strings", "phases"} else term

    def part(name, index, spares):
        keys = {"name": name, "failure_rate": draw.number(0.05, 0.8, 1 / TIME)}
        keys["uses"] = {"cost": pick(1, 2, 2.25, 3.5), "mass": pick(1, 2)}
        keys |= pick({}, {}, {"duty": 0.5}, {"quantity": 2})
        keys |= {"per_demand": 0.9} if not spares and "steady" not in has and odds(0.2) else {}
        keys |= {"spare_uses": {"mass": 0.5}} if spares and odds(0.5) else {}
        keys |= {"mttr": pick(100, 900)} if has & {"repair", "steady"} else {}
        keys |= {"capacity": pick(1.5, 2, 3)} if "demand" in has and index else {}
        keys |= {"repair_cost": pick(0, 2)} if "economics" in has else {}
        doubtful = "worst" in has or ("mean" in has and (index, name) == (1, "c0"))
        return keys | ({"error_factor": pick(2, 3)} if doubtful else {})

    def subsystem(index):
        spares, kinds = odds(0.3), pick(1, 2) if index else 1
        return {
            "name": f"s{index}",
            "scheme": "standby" if spares else "active",
            "units": {"max": pick(1, 2, 2)},
            "mixing": odds(0.5),
            "components": [part(f"c{n}", index, spares) for n in range(kinds)],
        }

    keys = {"structure": oracle.expression(term), "subsystems": list(map(subsystem, range(3)))}
    keys |= {"mission_time": TIME, "limits": {"cost": pick(8, 11, 15), "mass": pick(6, 9)}}
    keys["objective"] = {"maximize": "availability" if "steady" in has else "reliability"}
    terms = [term]
    if "phases" in has:
        terms = [pick(0, term[2]) if "strings" in has else pick(*SHAPES), term]
        keys["phases"] = [
            {
                "name": name,
                "duration": TIME / 2,
                "factor": factor,
                "structure": oracle.expression(one),
            }
            for name, factor, one in zip("ab", (pick(3, {"s0": 0.2}), 1), terms)
        ]
    if "causes" in has:
        groups = pick([["s1", "s2"]], [["s1", "s2"]], [["s1", "s2"], ["s0", "s1"]])
        groups = groups[:1] if "phases" in has else groups
        keys["common_causes"] = [{"members": one, "beta": pick(0.1, 0.4)} for one in groups]
    if "demand" in has:
        keys["demand"] = [{"level": level, "hours": level} for level in pick([2], [3.5, 1.5])]
    if "economics" in has:
        keys["economics"] = {
            "price": "cost",
            "downtime_cost": 0.01,
            "shortfall_cost": 0.003,
            "discount": 0.1,
        }
        keys["objective"] = {"minimize": "total_cost"}
    elif odds(0.35):
        target = (
            {"availability": pick(0.9, 0.99)}
            if "steady" in has
            else {"reliability": pick(0.3, 0.7)}
        )
        keys["objective"] = {"minimize": "cost", **target}
    if has & {"mean", "worst"}:
        keys["objective"]["assume"] = "mean" if "mean" in has else {"worst": pick(1, 2)}
    return keys, terms


def supply(term, own):
    if isinstance(term, int):
        return own[term]
    return (min if term[0] == "series" else sum)(supply(one, own) for one in term[1:])


def waiting(term, own):
    """The subsystems in strings that are not yet needed."""
    if isinstance(term, int):
        return set()
    if term[0] == "standby":
        running = next((n for n, one in enumerate(term[1:], 1) if own[one]), len(term))
        return set(term[running + 1 :])
    return set().union(*(waiting(one, own) for one in term[1:]))


class Plant:
    """A design has, for each subsystem, the places of its units among its components."""

    def __init__(self, keys, terms):
        self.keys, self.terms, self.blocks = keys, terms, keys["subsystems"]
        self.steady = "reliability" not in str(keys["objective"])
        self.judged = cache(self.judged)

    def designs(self):
        menus = [
            [
                parts
                for size in range(1, block["units"]["max"] + 1)
                for parts in combinations_with_replacement(range(len(block["components"])), size)
                if block["mixing"] or len(set(parts)) == 1
            ]
            for block in self.blocks
        ]
        limits = self.keys["limits"].items()
        return [d for d in product(*menus) if all(self.uses(d, k) <= most for k, most in limits)]

    def uses(self, design, name):
        return sum(
            (part["uses"] | part.get("spare_uses", {}) if place else part["uses"])[name]
            * part.get("quantity", 1)
            for block, kinds in zip(self.blocks, design)
            for place, part in enumerate(block["components"][kind] for kind in kinds)
        )

    def units(self, design, factor):
        """Rows of owner, failure rate, repair rate and part. Shocks have their members as owner."""
        rows = [
            [
                index,
                part["failure_rate"]
                * part.get("duty", 1)
                * part.get("quantity", 1)
                * factor(index, part),
                1 / part.get("mttr", math.inf),
                part,
            ]
            for index, kinds in enumerate(design)
            for part in (self.blocks[index]["components"][kind] for kind in kinds)
        ]
        shocks = []
        for cause in self.keys.get("common_causes", ()):
            members = [int(name[1]) for name in cause["members"]]
            rate, repair = min(row[1:3] for row in rows if row[0] in members)
            shocks.append([members, cause["beta"] * rate, repair, {}])
        for row, (members, rate, *_) in product(rows, shocks):
            row[1] -= rate * (row[0] in members)
        return rows + shocks

    def figures(self, design, factor):
        """Q, the shortfall, and what repairs cost an hour."""
        rows = self.units(design, factor)
        states = list(product((True, False), repeat=len(rows)))
        owns = [
            [
                sum(
                    row[3].get("capacity", 99)
                    for row, up in zip(rows, state)
                    if up and row[0] == index
                )
                * all(
                    up
                    for row, up in zip(rows, state)
                    if isinstance(row[0], list) and index in row[0]
                )
                for index in range(3)
            ]
            for state in states
        ]

        def generator(pace):
            matrix = np.zeros((len(states), len(states)))
            for (number, state), (place, (owner, rate, repair, _)) in product(
                enumerate(states), enumerate(rows)
            ):
                first = owner[0] if isinstance(owner, list) else owner
                behind = any(up and row[0] == owner for row, up in zip(rows[:place], state))
                cold = behind and owner == first and self.blocks[owner]["scheme"] == "standby"
                cold |= first in waiting(self.terms[-1], owns[number])
                speed = pace.get(f"s{first}", 1) if isinstance(pace, dict) else pace
                matrix[number, number ^ 1 << len(rows) - 1 - place] = (
                    rate * speed * (not cold) if state[place] else repair
                )
            return matrix - np.diag(matrix.sum(axis=1))

        levels = self.keys.get("demand", [{"level": 1, "hours": 1}])
        shares = np.array([one["hours"] for one in levels]) / sum(one["hours"] for one in levels)
        flows = [np.array([supply(term, own) for own in owns]) for term in self.terms]
        if self.steady:
            balance = np.vstack([generator(1).T[1:], np.ones(len(states))])
            mass = np.linalg.solve(balance, np.eye(len(states))[-1])
            lacks = np.array([np.maximum(one["level"] - flows[0], 0) for one in levels])
            costs = [row[2] * row[3].get("repair_cost", 0) for row in rows]
            repairs = mass @ ~np.array(states) @ costs
            if "common_causes" in self.keys:  # a unit needs its repair whatever failed it
                alone = Plant(
                    {k: v for k, v in self.keys.items() if k != "common_causes"}, self.terms
                )
                repairs = alone.figures(design, factor)[2]
            shortfall = shares @ lacks @ mass * ("demand" in self.keys)
            return shares @ (lacks > 0) @ mass, shortfall, repairs
        starts = [row[3].get("per_demand", 1) ** row[3].get("quantity", 1) for row in rows]
        phases, q = self.keys.get("phases", [{"duration": TIME, "factor": 1}]), 0.0
        for one, share in zip(levels, shares):
            mass = np.array(
                [math.prod(p if up else 1 - p for p, up in zip(starts, s)) for s in states]
            )
            for phase, flow in zip(phases, flows):
                live = flow >= one["level"]
                mass = (
                    (mass * live)
                    @ expm(generator(phase["factor"]) * live[:, None] * phase["duration"])
                    * live
                )
            q += share * (1 - mass.sum())
        return q, 0.0, 0.0

    def judged(self, design):
        """Q under the assumption, and the value to be lowered."""
        objective = self.keys["objective"]
        if (assume := objective.get("assume")) == "mean":
            scores, weights = np.polynomial.hermite_e.hermegauss(12)

            def at(score):
                def factor(_, part):
                    sigma = math.log(part.get("error_factor", 1)) / 1.6448536269514722
                    return math.exp(sigma * score - sigma**2 / 2)

                return self.figures(design, factor)

            q, short, repairs = weights @ np.array(list(map(at, scores))) / weights.sum()
        else:
            q, short, repairs = max(
                self.figures(
                    design, lambda i, part, bad=bad: part["error_factor"] if i in bad else 1
                )
                for bad in combinations(range(3), assume["worst"] if assume else 0)
            )
        cost = self.uses(design, "cost")
        if "economics" in self.keys:
            return q, cost + 8760 * (q * 0.01 + short * 0.003 + repairs) * (1 / 1.1 + 1 / 1.21)
        if "minimize" in objective:
            return q, cost if 1 - q >= objective.get(
                "availability", objective.get("reliability")
            ) else math.inf
        return q, q if q < 1 - 1e-12 else math.inf

    def faults(self, result, must_prove):
        best = min((self.judged(design)[1] for design in self.designs()), default=math.inf)
        if must_prove and result.status not in ("optimal", "infeasible"):
            yield f"{result.status}, with no proof"
        if result.status == "infeasible" and best < math.inf and self.can_meet_some():
            yield f"infeasible, but {best} can be reached"
        if result.design:
            design = tuple(
                tuple(int(k[1]) for k, n in row.units.items() for _ in range(n))
                for row in result.design
            )
            ours = (
                result.objective if "minimize" in self.keys["objective"] else 1 - result.objective
            )
            if design not in self.designs():
                yield "the design breaks a limit"
            if (
                not math.isclose(ours, self.judged(design)[1], rel_tol=2e-5, abs_tol=1e-12)
                and ours != 1
            ):
                yield f"it reaches {self.judged(design)[1]}, not {ours}"
            if result.gap is not None and best < ours * (1 - result.gap) * (1 - 4e-5) - 1e-12:
                yield f"the bound is beaten by {best}"

    def can_meet_some(self):
        return any(self.judged(design)[0] < 1 - 1e-12 for design in self.designs())
