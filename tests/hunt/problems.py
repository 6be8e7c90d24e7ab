"""The generator. A problem comes with its structure as a term that the brute force reads."""

import math

import numpy as np
import oracle

from hunt import brute

VOTES = [
    "none", "active", "active", "majority", "tmr", "2-of-2",
    {"type": "active", "required": 2}, {"type": "active", "common_cause": 0.05},
    {"type": "majority", "common_cause": 0.01}, {"type": "deep-majority", "stages": 2},
    {"type": "quad", "stages": 2}, {"type": "partial-tmr", "coverage": 0.9, "size": 0.4},
]  # fmt: skip
SPARES = [
    "standby", {"type": "standby", "dormancy": 0.3}, {"type": "standby", "required": 2},
    {"type": "standby", "common_cause": 0.02, "crews": 1},
]  # fmt: skip
FORMULAS = ["{} * n**2", "{} * n + 0.1", "{} * (n + exp(n / 4))", "{} * sqrt(n)", "{} * 4 / n"]
FORMULAS_IN_R = [
    "{} * n / (1 - r)", "{} * n / (1 - r)**0.3", "{} * 4 * r**n", "{} * n * (-1 / ln(r))**0.5",
    "{} * n**r", "{} * (n + (r - 0.8)**2 * 30)", "{} * n * -ln(1 - r)",
]  # fmt: skip


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        pick, odds = self.pick, self.odds
        self.figure = pick(*["reliability"] * 4, "availability", "life", "mttf")
        self.moves, self.open = odds(0.25), odds(0.2)
        self.size = pick(1, 2, 2, 3) if self.moves or self.open else pick(1, 2, 3, 3, 4, 5)
        self.time = pick(1, 1000, 87600)
        self.hazard = pick(1e-12, 1e-7, 1e-4, 0.01, 0.05, 0.2, 0.2, 1, 4, 30)
        self.money = pick(1, 1, 1, 1e-6, 1e7)
        self.repair = self.figure == "availability" or odds(0.12)
        self.wear = not self.repair and odds(0.25)
        if self.repair:
            self.hazard = max(self.hazard, 1e-4)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def odds(self, chance):
        return self.rng.random() < chance

    def number(self, low, high, scale=1.0):
        return float(f"{self.rng.uniform(low, high) * scale:.2g}")

    def life(self):
        x = self.number(0.2, 1.5, self.hazard) * self.pick(*[1] * 12, 1e-3, 0)
        if self.wear and x and self.odds(0.6):
            shape, scale = self.pick(0.5, 2, 5, 40), self.number(0.5, 3, self.time)
            return {
                "lifetime": self.pick(
                    {"type": "weibull", "shape": shape, "scale": scale},
                    {"type": "erlang", "shape": self.pick(2, 30), "rate": 3 / scale},
                    {"type": "lognormal", "mu": math.log(scale), "sigma": self.pick(0.05, 1)},
                )
            }
        if x < 1 and self.odds(0.4):
            return {"unreliability": x} if x < 1e-3 else {"reliability": round(1 - x, 6)}
        return {"failure_rate": x / self.time}

    def part(self, name, is_open):
        price = self.number(1, 4, self.money)
        part = {"name": name, "uses": {"cost": price, "mass": self.pick(0, 1, 2, 0.1, 0.7)}}
        if is_open:
            ends = self.pick((0.5, 0.99), (0.7, 0.9999), (0.999, 0.99999999), (0.05, 0.6))
            part["reliability"] = dict(zip(("min", "max"), ends))
        else:
            part |= self.life()
        if is_open or (part.get("reliability", 1) < 1 and self.odds(0.25)):
            part["uses"]["cost"] = self.pick(*FORMULAS_IN_R).format(price)
        elif self.odds(0.15):
            part["uses"]["cost"] = self.pick(*FORMULAS).format(price)
        return part | ({"mttr": self.pick(0.02, 0.3) * self.time} if self.repair else {})

    def scheme(self):
        scheme = self.pick(*VOTES, *SPARES * (not self.wear))
        scheme = {"type": scheme} if isinstance(scheme, str) else dict(scheme)
        if scheme["type"] == "standby" and not self.repair and self.odds(0.5):
            rate = {"failure_rate": self.hazard / self.time}
            scheme["switch"] = self.pick({"per_demand": 0.9}, {"per_mission": 0.95}, rate)
        if scheme["type"] != "none" and self.odds(0.12):
            voter = {"failure_rate": self.hazard / self.time / 50, "uses": {"cost": self.money}}
            scheme["voter"] = voter | ({"mttr": self.time / 10} if self.repair else {})
        return scheme

    def subsystem(self, index):
        is_open = self.open and (index == 0 or self.odds(0.5))
        kinds = self.pick(1, 2, 3) if self.size < 3 and not self.moves else self.pick(1, 1, 2)
        schemes = {one["type"]: one for one in (self.scheme() for _ in range(self.pick(1, 1, 2)))}
        parts = [self.part(f"c{n}", is_open and n == 0) for n in range(kinds)]
        keys = {
            "name": f"s{index}",
            "components": parts,
            "scheme": list(schemes.values()),
            "mixing": not is_open and self.odds(0.5),
        }
        votes = all(one["type"] in ("active", "majority") for one in keys["scheme"])
        linear = not any(isinstance(part["uses"]["cost"], str) for part in parts)
        if votes and linear and not (self.moves or self.open or self.repair) and self.odds(0.4):
            keys["units"] = {"min": 1}
        elif not all(map(oracle.size_of, keys["scheme"])):
            keys["units"] = {"max": self.pick(3, 3, 5) if votes and self.size < 3 else 3}
        if self.moves and self.odds(0.3):
            keys["load"] = self.pick(0, 1, 2.5)
        if self.moves and self.odds(0.25):
            keys["max_load"] = self.pick(0.8, 2, 3)
        return keys

    def structure(self):
        coherent = self.figure in ("life", "mttf") or self.odds(0.7)
        if self.odds(0.35) or (self.repair and self.figure != "availability"):  # see coupled.py
            return ("series", *range(self.size))
        if self.size == 1 or self.odds(0.7):
            return oracle.random_structure(self.rng, self.size, coherent)
        rest = oracle.random_structure(self.rng, self.size - 1, coherent)
        copied = ("copies", 2, self.size - 1)
        dead = ("series", ("fails",), copied)
        return self.pick(
            ("series", rest, copied),
            ("parallel", rest, dead),
            ("parallel", ("copies", 2, rest), self.size - 1),
            ("series", rest, ("parallel", copied, ("works",))),
        )

    def reallocation(self):
        shares = self.rng.choice([0, 0.2, 0.5, 1], (self.size, self.size)).tolist()
        return {
            "share": self.pick(shares, shares, 0.5, 1),
            "rate": self.pick("same", "host", 1.3, 0.4),
            "pairing": self.pick("pairs", "pairs", "free"),
            "split": self.pick("optimal", "whole"),
        }


def random_problem(seed):
    draw = Draw(seed)
    term, subsystems = draw.structure(), list(map(draw.subsystem, range(draw.size)))
    keys = {
        "mission_time": draw.time,
        "structure": oracle.expression(term),
        "objective": {"maximize": draw.figure},
        "subsystems": subsystems,
    }
    if draw.moves:
        keys["reallocation"] = draw.reallocation()
        for one in subsystems if draw.odds(0.5) else ():  # only the transfers are open
            one |= {"components": one["components"][-1:], "scheme": one["scheme"][:1]}
            one |= {"mixing": False, "units": oracle.size_of(one["scheme"][0]) or 3}
    if draw.figure == "life":
        keys["objective"]["reliability"] = draw.pick(0.5, 0.99, 0.999999)
    # Limits and targets come from real designs, so that many are met exactly.
    plant = brute.Plant(keys, term)
    design = [draw.pick(*options) for options in plant.menus]
    keys["limits"] = {
        name: float(used) * draw.pick(1, 1, 1, 1.2, 0.8)
        for name, used in plant.uses(design).items()
        if draw.odds(0.85) or any(one.get("units") == {"min": 1} for one in subsystems)
    }
    if draw.figure in ("reliability", "availability") and draw.odds(0.35):
        q = plant.chance([(design, ())], draw.figure)[1].item()
        q = min(float(f"{q * draw.pick(1, 1, 2, 0.3):.3g}"), 0.9)
        if draw.figure == "reliability":
            keys["objective"] = {"minimize": "cost", "unreliability": q}
        else:
            keys["objective"] = {"minimize": "cost", "availability": round(1 - max(q, 1e-9), 12)}
    return keys, term
