"""Safety functions with imperfect tests, routes and optional parts, and their brute force."""

import math
from itertools import combinations, pairwise, product

import numpy as np
import oracle

from hunt.behaviour import flow
from hunt.coupled import random_term
from hunt.problems import Draw

YEAR = 8760
RENEWAL = 4 * YEAR
ROUTE_1H = {"A": ((1, 2, 3), (2, 3, 4), (3, 4, 4)), "B": ((0, 1, 2), (1, 2, 3), (2, 3, 4))}
ROUTE_2H = {"pfd": (2, 3, 4), "pfh": (1, 3, 4)}


def random_problem(seed):
    """The problem's keys, and its structure as a term."""
    draw = Draw(seed)
    pick, odds, size = draw.pick, draw.odds, draw.pick(1, 2, 3, 3)
    term = random_term(draw, list(range(size)), ["series", "series", "parallel", "kofn"])
    blocks = []
    for index in range(size):
        required = pick(1, 1, 2)
        block = {
            "name": f"s{index}",
            "failure_rate": draw.number(0.05, 3, 1e-6),
            "scheme": {"type": "active", "required": required, "common_cause": pick(0, 0.05)},
            "units": {"min": required, "max": required + pick(0, 1, 2)},
            "test_interval": pick([YEAR], [YEAR], [YEAR / 2, 2 * YEAR]),
            "optional": odds(0.3),
            "uses": {"cost": f"{pick(1, 2, 3.5)} * n + {pick(0, 0.5)} * tests"},
            "device_type": pick("A", "B"),
            "sff": pick(0.5, 0.7, 0.95),
        }
        block |= {"proof_test_coverage": 0.9, "renewal_interval": RENEWAL} if odds(0.4) else {}
        block |= {"partial_test": {"interval": YEAR / 4, "coverage": 0.6}} if odds(0.3) else {}
        blocks.append(block)
    objective = pick(
        {"minimize": "pfd"},
        {"minimize": "pfh"},
        {"minimize": "cost", "sil": pick(1, 2, 3)},
        {"minimize": "cost", "pfh": pick(2e-6, 1e-6, 1e-7)},
    )
    objective |= {"route": pick("1H", "2H")} if odds(0.6) else {}
    objective |= {"tolerate": 1} if odds(0.15) else {}
    keys = {"structure": oracle.expression(term), "subsystems": blocks, "objective": objective}
    return keys | {"limits": {"cost": size * pick(2, 5, 9)}}, term


class Referee:
    """A design has a count of units and a test interval for each subsystem."""

    def __init__(self, keys, term):
        self.keys, self.term, self.blocks = keys, term, keys["subsystems"]
        self.objective = keys["objective"]
        self.figure = "pfh" if "pfh" in str(self.objective) else "pfd"

    def is_up(self, states):
        return flow(self.term, states) > 0

    def designs(self):
        def options(block):
            counts = range(block["units"]["min"], block["units"]["max"] + 1)
            return [*product(counts, block["test_interval"]), *[(0, YEAR)] * block["optional"]]

        return product(*map(options, self.blocks))

    def cost(self, design):
        each = zip(self.blocks, design)
        return sum(eval(b["uses"]["cost"], {"n": n, "tests": YEAR / t}) for b, (n, t) in each if n)

    @staticmethod
    def shares(block, interval):
        partial, covered = 0.6 * ("partial_test" in block), block.get("proof_test_coverage", 1)
        return (partial, YEAR / 4), (covered - partial, interval), (1 - covered, RENEWAL)

    def simplified(self, block, size, interval):
        rate, scheme = block["failure_rate"], block["scheme"]
        hours = sum(share * own for share, own in self.shares(block, interval))
        if (fatal := size - scheme["required"] + 1) == 1:
            return size * rate * hours / 2, size * rate
        beta = scheme["common_cause"]
        ways = math.perm(size, fatal) * ((1 - beta) * rate) ** fatal
        times = [hours / (i + 1) for i in range(1, fatal + 1)]
        return (
            ways * math.prod(times) + beta * rate * hours / 2,
            ways * math.prod(times[:-1]) + beta * rate,
        )

    def down(self, design, start, t):
        """The chance of being down at the times t after `start`, with no test between."""
        each = []
        for block, (size, interval) in zip(self.blocks, design):
            x = sum(share * (start % own + t) for share, own in self.shares(block, interval))
            x, beta = x * block["failure_rate"], block["scheme"]["common_cause"] * (size > 1)
            q = -np.expm1(-(1 - beta) * x)
            few = range(min(block["scheme"]["required"], size + 1))
            voted = sum(math.comb(size, k) * (1 - q) ** k * q ** (size - k) for k in few)
            each.append(voted - (1 - voted) * np.expm1(-beta * x))
        return sum(
            math.prod(1 - q if up else q for q, up in zip(each, states))
            for states in product((0, 1), repeat=len(each))
            if not self.is_up(states)
        )

    def figures(self, design):
        if not any(gate in self.keys["structure"] for gate in ("parallel", "kofn")):
            each = [self.simplified(block, *own) for block, own in zip(self.blocks, design)]
            return dict(zip(("pfd", "pfh"), np.sum(each, axis=0)))
        nodes, weights = np.polynomial.legendre.leggauss(6)
        pfd = pfh = 0.0
        for start, end in pairwise(np.arange(0, RENEWAL + 1, YEAR / 4)):
            step = end - start
            *inner, first, last = self.down(
                design, start, step * np.append((nodes + 1) / 2, [0, 1])
            )
            pfd, pfh = pfd + step * (weights @ inner) / 2, pfh + last - first
        return {"pfd": pfd / RENEWAL, "pfh": pfh / RENEWAL}

    def tolerances(self, design):
        """Each subsystem's HFT, if it is in some minimal cut set."""
        built = [index for index, (size, _) in enumerate(design) if size]
        some = (set(c) for size in range(len(built) + 1) for c in combinations(built, size))
        cuts = [c for c in some if not self.is_up([i in {*built} - c for i in range(len(design))])]
        fatal = [size - b["scheme"]["required"] + 1 for b, (size, _) in zip(self.blocks, design)]
        found = {}
        for cut in (cut for cut in cuts if not any(other < cut for other in cuts)):
            for index in cut:
                found[index] = min(found.get(index, 99), sum(fatal[i] for i in cut) - 1)
        return found

    def allowed_sil(self, index, tolerance):
        block, place = self.blocks[index], min(tolerance, 2)
        if self.objective["route"] == "2H":
            return ROUTE_2H[self.figure][place]
        return ROUTE_1H[block["device_type"]][(block["sff"] >= 0.6) + (block["sff"] >= 0.9)][place]

    def loss(self, design):
        """The value to be lowered, which is infinite for a design that breaks a rule."""
        objective, tolerances = self.objective, self.tolerances(design)
        if self.cost(design) > self.keys["limits"]["cost"] or not tolerances:
            return math.inf
        if min(tolerances.values()) < objective.get("tolerate", 0):
            return math.inf
        reached = self.figures(design)[self.figure]
        if objective["minimize"] != "cost":
            return reached
        most = objective.get("pfh") or 10.0 ** -objective["sil"]
        sil = objective.get("sil") or math.floor(-math.log10(most) + 1e-9) - 4
        if "route" in objective and any(self.allowed_sil(*one) < sil for one in tolerances.items()):
            return math.inf
        return self.cost(design) if reached <= most else math.inf

    def design_of(self, result):
        return [
            (sum(row.units.values()), (row.parameters or {}).get("test_interval", YEAR))
            for row in result.design
        ]
