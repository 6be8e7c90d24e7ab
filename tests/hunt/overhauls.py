"""Plants whose units wear and are overhauled, and their brute force by renewal theory."""

import math
from functools import cache
from itertools import product

import oracle
from scipy import stats
from scipy.integrate import quad

from hunt.behaviour import AMPLE, flow
from hunt.coupled import random_term
from hunt.problems import Draw

LIVES = [
    ({"type": "weibull", "shape": 3, "scale": 4000}, stats.weibull_min(3, 0, 4000)),
    (
        {"type": "weibull", "shape": 1.5, "scale": 2000, "location": 800},
        stats.weibull_min(1.5, 800, 2000),
    ),
    ({"type": "normal", "mean": 3000, "std": 900}, stats.norm(3000, 900)),
    ({"type": "lognormal", "mu": 8, "sigma": 0.5}, stats.lognorm(0.5, 0, math.exp(8))),
    ({"type": "exponential", "mean": 5000}, stats.expon(0, 5000)),
]
AGES = [1500], [1000, 2500], ["never", 2000]


def random_problem(seed):
    """The problem's keys, and its structure as a term."""
    draw = Draw(seed)
    pick, odds, size, has_demand = draw.pick, draw.odds, draw.pick(1, 2, 3), draw.odds(0.5)
    term = random_term(
        draw, list(range(size)), ["series", "parallel", *["kofn"] * (not has_demand)]
    )
    blocks = []
    for index in range(size):
        block = {
            "name": f"s{index}",
            "lifetime": LIVES[pick(0, 1, 2, 3, 4)][0],
            "mttr": pick(100, 400),
            "overhaul": {"age": pick(*AGES), "duration": pick(0, 30), "cost": 0.2},
            "repair_cost": pick(0, 1),
            "units": {"min": 1, "max": pick(1, 2, 3)},
            "optional": odds(0.2),
            "uses": {"cost": pick(1, 2, 3.5)},
        }
        blocks.append(block | ({"capacity": pick(1, 2, 3)} if has_demand else {}))
    keys = {"structure": oracle.expression(term), "subsystems": blocks, "mission_time": 8760}
    keys |= {"limits": {"cost": size * pick(4, 7)}} | ({"demand": 2} if has_demand else {})
    keys["objective"] = pick(
        {"maximize": "availability"},
        {"minimize": "cost", "availability": pick(0.9, 0.99)},
        {"minimize": "total_cost"},
    )
    if keys["objective"] == {"minimize": "total_cost"}:
        keys["economics"] = {"price": "cost", "downtime_cost": 0.02}
    return keys, term


@cache
def _up_time(law, age):
    return quad(law.sf, 0, age, points=[800], epsabs=0, epsrel=1e-11)[0]


class Referee:
    """A design has a count of units and an overhaul age for each subsystem."""

    def __init__(self, keys, term):
        self.keys, self.term, self.blocks = keys, term, keys["subsystems"]
        self.objective = keys["objective"]

    def designs(self):
        def options(block):
            counts, ages = range(1, block["units"]["max"] + 1), block["overhaul"]["age"]
            return [*product(counts, ages), *[(0, ages[0])] * block["optional"]]

        return product(*map(options, self.blocks))

    @staticmethod
    def cycle(block, age):
        """One unit's unavailability, and what its upkeep costs an hour."""
        law = next(law for life, law in LIVES if life == block["lifetime"])
        age = law.isf(1e-18) if age == "never" else age
        down = law.cdf(age) * block["mttr"] + law.sf(age) * block["overhaul"]["duration"]
        hours = down + _up_time(law, age)
        return down / hours, (law.cdf(age) * block["repair_cost"] + law.sf(age) * 0.2) / hours

    def loss(self, design):
        """The value to be lowered, which is infinite for a design that breaks a rule."""
        counts = [count for count, _ in design]
        price = sum(block["uses"]["cost"] * n for block, n in zip(self.blocks, counts))
        largest = [b.get("capacity", AMPLE) * b["units"]["max"] for b in self.blocks]
        is_never_met = flow(self.term, largest) < self.keys.get("demand", 1)
        if is_never_met or price > self.keys["limits"]["cost"]:
            return math.inf
        downs, upkeep = zip(*(self.cycle(b, age) for b, (_, age) in zip(self.blocks, design)))
        short = 0.0
        for ups in product(*(range(n + 1) for n in counts)):
            supplies = [b.get("capacity", AMPLE) * up for b, up in zip(self.blocks, ups)]
            if flow(self.term, supplies) < self.keys.get("demand", 1):
                each = zip(counts, ups, downs)
                short += math.prod(
                    math.comb(n, k) * (1 - q) ** k * q ** (n - k) for n, k, q in each
                )
        if "economics" in self.keys:
            return price + 8760 * (0.02 * short + sum(map(math.prod, zip(counts, upkeep))))
        if "availability" in self.objective:
            return price if 1 - short >= self.objective["availability"] else math.inf
        return math.inf if short > 1 - 1e-9 and "demand" in self.keys else short

    def design_of(self, result):
        def age(block, row):
            ages = block["overhaul"]["age"]
            return next((one for one in ages if f"at {one} h" in str(row.units)), ages[0])

        return [
            (sum(row.units.values()), age(b, row)) for b, row in zip(self.blocks, result.design)
        ]
