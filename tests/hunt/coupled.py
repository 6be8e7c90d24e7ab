"""Problems with any subset of the features of behaviour, and their answers by brute force."""

import math
import re
from functools import cache
from itertools import combinations, combinations_with_replacement, pairwise, product

import numpy as np
import oracle

from hunt.behaviour import Chain, TooManyStates, members
from hunt.problems import Draw

TIME = 8760 * 2
STEP = TIME / 4  # between scrubs and proof tests
FEATURES = [
    "strings",
    "votes",
    "standby",
    "dormancy",
    "running",
    "required",
    "crews",
    "switch",
    "scrubbing",
    "beta",
    "mixing",
    "erlang",
    "per_demand",
    "repair",
    "causes",
    "phases",
    "demand",
    "assume",
    "economics",
    "shared crews",
    "stock",
    "shared spare",
    "warm strings",
    "dependency",
    "pand",
    "load sharing",
    "coverage",
]
_MOST_DESIGNS, _MOST_STATES = 4, 120


def random_term(draw, leaves, gates):
    if len(leaves) == 1:
        return leaves[0]
    gate = draw.pick(*gates)
    if gate == "kofn" and len(leaves) > 2:
        return ("kofn", 2, leaves[0], leaves[1], random_term(draw, leaves[2:], gates))
    cuts = sorted({int(draw.rng.integers(1, len(leaves))) for _ in range(draw.pick(1, 1, 2))})
    parts = (leaves[start:end] for start, end in pairwise([0, *cuts, len(leaves)]))
    return (gate.replace("kofn", "parallel"), *(random_term(draw, part, gates) for part in parts))


def regated(draw, term):
    """Another phase's structure. A string stays as it is."""
    if isinstance(term, int) or term[0] in ("standby", "kofn", "pand"):
        return term
    inputs = [regated(draw, one) for one in term[1:]]
    return draw.pick(inputs[0], ("series", *inputs), ("parallel", *inputs), ("parallel", *inputs))


def _features(draw):
    goal = draw.pick(*["reliability"] * 3, "availability", "availability", "mttf", "pfd")
    often = draw.pick(0.15, 0.3, 0.45)
    has = {name for name in FEATURES if draw.odds(often)}
    has -= {"phases"} if goal != "reliability" else {"economics"} if "phases" in has else set()
    has -= {"demand", "economics", "per_demand", "beta", "erlang"} if goal == "pfd" else set()
    has |= {"repair"} if goal in ("availability", "pfd") or "economics" in has else set()
    has -= {"votes", "pand"} if "demand" in has else set()
    has -= {"pand"} if goal == "mttf" else set()  # it may never fail
    has -= {"shared crews", "stock"} if "repair" not in has else set()
    has -= {"per_demand", "strings", "pand"} if "shared spare" in has else set()
    # A share of an Erlang life's hazard is no chain, and a simulation takes long.
    if has & {"beta", "causes", "assume", "economics", "load sharing", "warm strings"} or (
        "repair" in has and draw.odds(0.8)
    ):
        has -= {"erlang"}
    return goal, has


def _subsystem(draw, index, goal, has):
    pick, odds = draw.pick, draw.odds

    def gets(feature):
        return feature in has and odds(0.6)

    is_sized, is_repaired = "demand" in has and (not index or odds(0.6)), gets("repair")
    is_repaired |= goal in ("availability", "pfd") or "economics" in has

    def part(name):
        keys = {"name": name, "failure_rate": draw.number(0.05, 0.8, 1 / TIME)}
        if gets("erlang"):
            keys["lifetime"] = {"type": "erlang", "shape": 2, "rate": 3 * keys.pop("failure_rate")}
        keys["uses"] = {"cost": pick(1, 2, 2.25, 3.5)}
        keys |= {"per_demand": pick(0.8, 0.95)} if gets("per_demand") else {}
        keys |= {"dormancy": 0.4} if gets("warm strings") else {}
        keys |= {"mttr": pick(300, 2000)} if is_repaired else {}
        keys |= {"capacity": pick(1.5, 2, 3)} if is_sized else {}
        keys |= {"repair_cost": pick(0, 2)} if "economics" in has else {}
        return keys | ({"diagnostic_coverage": pick(0, 0.6)} if goal == "pfd" else {})

    scheme = {"type": "standby" if any(map(gets, ("standby", "switch", "dormancy"))) else "active"}
    scheme |= {"required": 2} if gets("required") and odds(0.5) else {}
    if scheme["type"] == "standby":
        scheme |= {"dormancy": pick(0.3, 1)} if gets("dormancy") else {}
        scheme |= {"running": 2} if gets("running") else {}
        switch = pick({"per_demand": 0.8}, {"per_mission": 0.7}, {"failure_rate": 1 / TIME})
        scheme |= {"switch": switch} if gets("switch") else {}
    scheme |= {"crews": 1} if gets("crews") else {}
    scheme |= {"scrub_interval": STEP} if gets("scrubbing") else {}
    scheme |= {"common_cause": 0.2} if gets("beta") else {}
    scheme |= {"load_sharing": 1.5} if gets("load sharing") else {}
    scheme |= {"fault_coverage": 0.85} if gets("coverage") else {}
    scheme |= {"test_interval": STEP} if goal == "pfd" else {}
    least = Chain.started(scheme)
    return {
        "name": f"s{index}",
        "scheme": scheme,
        "units": {"min": least + odds(0.3), "max": least + pick(1, 1, 1 + (least == 1))}
        if odds(0.7)
        else {"min": least, "max": least},
        "mixing": "mixing" in has,
        "components": [part(f"c{n}") for n in range(1 + gets("mixing"))],
    }


def expression(term):
    return re.sub(r"shared\(s\d, (s\d)\)", r"\1", oracle.expression(term))


def _links(draw, has, blocks):
    def some(candidates):
        names = [block["name"] for block in candidates]
        return draw.rng.permutation(names)[: draw.pick(1, 2, 3)].tolist()

    links, repaired = {}, [block for block in blocks if "mttr" in block["components"][0]]
    if "shared crews" in has and repaired:
        links["crews"] = [{"members": some(repaired), "count": draw.pick(1, 1, 2)}]
    if "stock" in has and repaired:
        stock = {"members": some(repaired), "count": draw.pick(0, 1, 2), "lead_time": 1500}
        links["stocks"] = [stock]
    if "dependency" in has and len(blocks) > 1:
        trigger = draw.pick(*blocks)
        others = some(block for block in blocks if block is not trigger)
        links["dependencies"] = [
            {"trigger": trigger["name"], "members": others, "probability": draw.pick(1, 0.4)}
        ]
    return links


def random_problem(seed):
    """The problem's keys, and its structure in each phase as a term."""
    draw = Draw(seed)
    pick, (goal, has) = draw.pick, _features(draw)
    size = pick(1, 2, 2, 3, 3, 4)
    gates = [
        "series",
        "parallel",
        *["standby"] * 2 * ("strings" in has),
        *["kofn"] * ("votes" in has),
    ]
    terms = [random_term(draw, list(range(size)), gates)]
    blocks = [_subsystem(draw, index, goal, has) for index in range(size)]
    if "shared spare" in has and size > 2:
        both = [("standby", gate, ("shared", gate, 2)) for gate in (0, 1)]
        join = "series" if "demand" in has else pick("series", "parallel")
        terms = [(join, *both, *range(3, size))]
    elif "pand" in has and size > 1:
        first, *others = range(size)
        pand = ("pand", first, random_term(draw, others[:2], gates))
        terms = [(pick("series", "parallel"), pand, 3) if size > 3 else pand]
    keys = {"structure": expression(terms[0]), "subsystems": blocks, "mission_time": TIME}
    keys |= _links(draw, has, blocks)
    keys["limits"] = {"cost": round(size * pick(4, 5, 7))}
    objective = keys["objective"] = {"minimize" if goal == "pfd" else "maximize": goal}
    if "causes" in has and size > 1:
        pairs = pick([(0, 1)], [(size - 2, size - 1)], [(0, size - 1), (0, 1)])
        keys["common_causes"] = [
            {"members": [f"s{n}" for n in pair], "beta": pick(0.1, 0.4)} for pair in set(pairs)
        ]
    if "demand" in has:
        keys["demand"] = [{"level": level, "hours": level} for level in pick([2], [3.5, 1.5])]
    if "phases" in has:
        is_linked = has & {"shared spare", "pand"}
        terms.insert(0, terms[0] if is_linked else pick(terms[0], regated(draw, terms[0])))
        factors = pick(3, 3 if "common_causes" in keys else {"s0": 0.2}), 1
        keys["phases"] = [
            {
                "name": name,
                "duration": TIME / 2,
                "factor": factor,
                "structure": expression(term),
            }
            for name, factor, term in zip("ab", factors, terms)
        ]
        if "demand" in has and draw.odds(0.5):
            keys["phases"][pick(0, 1)]["demand"] = pick(1, 3)
    if "economics" in has:
        keys["economics"] = {
            "price": "cost",
            "downtime_cost": 0.01,
            "shortfall_cost": 0.003,
            "discount": 0.1,
        }
        if goal == "availability":
            objective = keys["objective"] = {"minimize": "total_cost"}
    elif goal in ("reliability", "availability") and draw.odds(0.3):
        objective = keys["objective"] = {
            "minimize": "cost",
            goal: pick(0.3, 0.7) if goal == "reliability" else 0.95,
        }
    if "assume" in has:
        objective["assume"] = pick("mean", {"worst": 1}, {"worst": 2})
        for block in [pick(*blocks)] if objective["assume"] == "mean" else blocks:
            block["components"][0]["error_factor"] = pick(2, 3)
    if draw.odds(0.25):
        pick(*blocks)["optional"] = True
    while math.prod(len(options_of(block)) for block in blocks) > _MOST_DESIGNS:
        block = max(blocks, key=lambda one: len(options_of(one)))
        if block["units"]["min"] < block["units"]["max"]:
            block["units"] = dict.fromkeys(("min", "max"), block["units"]["min"] + draw.odds(0.5))
        elif len(block["components"]) > 1:
            del block["components"][1:]
        else:
            del block["optional"]
    return keys, terms


def options_of(block):
    """Each has the places of its units among the components."""
    kinds, units = range(len(block["components"])), block["units"]
    sizes = range(units["min"], units["max"] + 1)
    built = [one for size in sizes for one in combinations_with_replacement(kinds, size)]
    return built + [()] * ("optional" in block)


def rate_of(part):
    return part["lifetime"]["rate"] if "lifetime" in part else part["failure_rate"]


class Plant:
    """A design has an option for each subsystem."""

    def __init__(self, keys, terms):
        self.keys, self.terms, self.blocks = keys, terms, keys["subsystems"]
        objective = str(keys["objective"])
        self.goal = next(
            (name for name in ("reliability", "mttf", "pfd") if name in objective), "availability"
        )
        self.chain, self.judged = cache(self.chain), cache(self.judged)

    def designs(self):
        every = product(*map(options_of, self.blocks))
        return [design for design in every if self.cost(design) <= self.keys["limits"]["cost"]]

    def cost(self, design):
        return sum(
            b["components"][kind]["uses"]["cost"]
            for b, kinds in zip(self.blocks, design)
            for kind in kinds
        )

    def laid_out(self, design, factor, has_shocks):
        """The blocks of a Chain. Each part has a `rate`, and an `owner` for its phases."""
        blocks, shocks = [], []
        for index, (block, kinds) in enumerate(zip(self.blocks, design)):
            parts = [
                p | {"rate": rate_of(p) * factor(index, p), "owner": index}
                for p in block["components"]
            ]
            blocks.append((block["scheme"], parts, kinds))

        def shock(members, like, rate, starts=1):
            scheme = {"type": "active", "strikes": members, "test_interval": self.goal == "pfd"}
            kept = {
                key: like[key] for key in ("mttr", "owner", "diagnostic_coverage") if key in like
            }
            return scheme, [kept | {"rate": rate, "per_demand": starts}], (0,)

        for cause in self.keys.get("common_causes", ()) if has_shocks else ():
            struck = [int(name[1]) for name in cause["members"]]
            units = (blocks[index][1][kind] for index in struck for kind in design[index])
            if units := sorted(units, key=lambda part: (part["rate"], 1 / part.get("mttr", -1))):
                shocks.append(shock(struck, units[0], cause["beta"] * units[0]["rate"]))
        for (scheme, (part,), _), (index, (_, parts, _)) in product(shocks, enumerate(blocks)):
            for own in parts if index in scheme["strikes"] else ():
                own["rate"] -= part["rate"]
        for index, (scheme, parts, kinds) in enumerate(blocks):
            if has_shocks and (beta := scheme.get("common_cause")):
                for kind in set(kinds):
                    part, share = parts[kind], beta * kinds.count(kind) / len(kinds)
                    shocks.append(
                        shock(
                            [index], part, share * part["rate"], part.get("per_demand", 1) ** share
                        )
                    )
                    part.update(
                        rate=part["rate"] * (1 - beta),
                        per_demand=part.get("per_demand", 1) ** (1 - beta),
                    )
        return blocks + shocks

    def chain(self, design, levels, has_shocks, shape):
        return Chain(self.latest, self.terms, levels, self.keys, _MOST_STATES)

    def solved(self, design, factor, level, has_shocks=True):
        """A chain, and its rates in each phase."""
        phases = self.keys.get("phases", [{"factor": 1}])
        levels = tuple(phase.get("demand", level) for phase in phases)
        blocks = self.latest = self.laid_out(design, factor, has_shocks)
        shape = str(
            [(p.get("mttr"), p.get("diagnostic_coverage")) for _, parts, _ in blocks for p in parts]
        )

        def rates_in(pace):
            def rate(index, kind, what, multiple):
                if what == "delivery":
                    return multiple
                part = blocks[index][1][kind]
                speed = pace.get(f"s{part['owner']}", 1) if isinstance(pace, dict) else pace
                return (
                    1 / part["mttr"]
                    if what == "repair"
                    else multiple * speed * (1 if what == "switch" else part["rate"])
                )

            return rate

        return self.chain(design, levels, has_shocks, shape), [
            rates_in(p["factor"]) for p in phases
        ]

    def figures(self, design, factor):
        """The loss by the goal, and the total cost."""
        levels, loss, hourly = self.keys.get("demand", [{"level": 1, "hours": 1}]), 0.0, 0.0
        for one in levels:
            share = one["hours"] / sum(other["hours"] for other in levels)
            chain, rates = self.solved(design, factor, one["level"])
            if self.goal == "reliability":
                loss += share * (1 - chain.reliability(rates, 4 // len(rates), STEP))
            elif self.goal == "mttf":
                loss -= share * chain.mttf(rates[0], STEP)
                if loss < -1e10:  # the linear system has then lost its digits
                    raise TooManyStates
            if self.goal in ("availability", "pfd") or "economics" in self.keys:
                down, short, _ = chain.steady(rates[0], STEP)
                loss += share * down * (self.goal in ("availability", "pfd"))
            if "economics" in self.keys:  # a unit needs its repair whatever failed it
                chain, rates = self.solved(design, factor, one["level"], has_shocks=False)
                hourly += share * (
                    down * 0.01
                    + short * 0.003 * ("demand" in self.keys)
                    + chain.steady(rates[0], STEP)[2]
                )
        return np.array([loss, self.cost(design) + 8760 * hourly * (1 / 1.1 + 1 / 1.21)])

    def on_average(self, design):
        """Over the one uncertain rate, in pieces between the other rates."""
        parts = [part for block in self.blocks for part in block["components"]]
        (uncertain,) = (part for part in parts if "error_factor" in part)
        sigma = math.log(uncertain["error_factor"]) / 1.6448536269514722
        scores, weights = np.polynomial.hermite_e.hermegauss(14)
        if "common_causes" in self.keys:
            kinks = (
                math.log(rate_of(part) / rate_of(uncertain)) / sigma + sigma / 2
                for part in parts
                if part is not uncertain
            )
            edges = np.unique(np.clip([-6.5, -2, 2, 7, *kinks], -6.5, 7))[:, None]
            nodes, weights = np.polynomial.legendre.leggauss(9)
            scores = (edges[:-1] + np.diff(edges, axis=0) * (1 + nodes) / 2).ravel()
            weights = (np.diff(edges, axis=0) * weights).ravel() * np.exp(-(scores**2) / 2)
        factors = np.exp(sigma * scores - sigma**2 / 2)
        each = [
            self.figures(design, lambda _, part, f=f: f if part is uncertain else 1)
            for f in factors
        ]
        return weights @ np.array(each) / weights.sum()

    def judged(self, design):
        """The loss under the assumption, and the value to be lowered."""
        objective = self.keys["objective"]
        if (assume := objective.get("assume")) == "mean":
            loss, total = self.on_average(design)
        else:
            sizes = range(assume["worst"] + 1 if assume else 1)
            sets = (bad for size in sizes for bad in combinations(range(len(design)), size))
            each = [
                self.figures(
                    design, lambda i, p, bad=bad: p.get("error_factor", 1) if i in bad else 1
                )
                for bad in sets
            ]
            loss, total = np.max(each, axis=0)
        if objective.get("minimize") == "total_cost":
            return loss, total
        if objective.get("minimize") == "cost":
            return loss, self.cost(design) if 1 - loss >= objective[self.goal] else math.inf
        return loss, loss

    def reported(self, result):
        objective = self.keys["objective"]
        if "minimize" in objective:
            return result.objective
        return -result.objective if self.goal == "mttf" else 1 - result.objective

    def faults(self, result, must_prove):
        is_estimated = any("estimates" in note for note in result.notes)
        must_prove &= not (self.goal == "mttf" and "scrub_interval" in str(self.blocks))
        if must_prove and result.status not in ("optimal", "infeasible") and not is_estimated:
            yield f"{result.status}, with no proof"
        each = [self.judged(design) for design in self.designs()]
        best = min((value for _, value in each), default=math.inf)
        never = 0 if self.goal == "mttf" else 1
        if (
            result.status == "infeasible"
            and best < math.inf
            and any(loss < never - 1e-8 for loss, _ in each)
        ):
            yield f"infeasible, but {best} can be reached"
        if not result.design:
            return
        design = tuple(
            tuple(int(k[1]) for k, n in row.units.items() for _ in range(n))
            for row in result.design[: len(self.blocks)]
        )
        if design not in self.designs():
            yield "the design breaks a limit"
        ours, right = self.reported(result), self.judged(design)[1]
        if self.goal == "pfd" and result.pfd != result.pfd_exact:  # the standard's formulas
            if "assume" in self.keys["objective"]:
                return
            ours, best = result.pfd_exact, math.inf
        error = 3 * (result.interval[1] - result.interval[0]) if result.interval else 0.0
        if not math.isclose(
            ours, right, rel_tol=0.02 if is_estimated else 3e-5, abs_tol=1e-11 + error
        ):
            yield f"it reaches {right}, not {ours}"
        if (
            result.gap is not None
            and best < ours - abs(ours) * (result.gap / (1 - result.gap or 1) + 6e-5) - 1e-11
        ):
            yield f"the bound is beaten by {best}"


def rewritten(keys, terms, seed):
    """The same system in other words, or None if it has none."""
    draw, blocks = Draw(seed), [dict(block) for block in keys["subsystems"]]
    if keys.keys() & {"phases", "crews", "stocks", "dependencies"} or "shared" in str(terms):
        return None
    same = keys | {"subsystems": blocks}
    way = draw.pick("twice", "one phase", "apart", "apart", "switch")
    index = int(draw.rng.integers(len(blocks)))
    block, scheme = blocks[index], blocks[index]["scheme"]
    if way == "twice" and "demand" not in keys and not re.search("standby|pand", keys["structure"]):
        return same | {
            "structure": f"parallel({keys['structure']}, series({keys['structure']}, s0))"
        }
    if way == "one phase" and "reliability" in str(keys["objective"]) and "economics" not in keys:
        return same | {"phases": [{"name": name, "duration": TIME / 2} for name in "ab"]}
    if way == "switch" and scheme["type"] == "standby" and "switch" not in scheme:
        block["scheme"] = scheme | {"switch": {"per_demand": 1 - 1e-13}}
        return same if "dormancy" not in scheme else None
    is_plain = not scheme.keys() - {"type", "test_interval"} and block["units"]["min"] == 2
    shares_rate = "common_causes" in keys or "assume" in keys["objective"]
    if way == "apart" and is_plain and not shares_rate and index in members(terms[0]):
        if scheme["type"] == "standby" and (
            block["components"][0].keys() - {"name", "failure_rate", "lifetime", "uses"}
        ):
            return None  # the first string takes the load back, and the first unit does not
        block["units"] = 1
        block["scheme"] = scheme | {"type": "active"}
        gate = "standby" if scheme["type"] == "standby" else "parallel"
        blocks.append(block | {"name": "twin"})
        return same | {
            "structure": keys["structure"].replace(f"s{index}", f"{gate}(s{index}, twin)")
        }
    return None
