"""The tables that only some results have."""

from collections.abc import Iterator

from rrap.base.decimals import plain
from rrap.base.text import figure, listed, percent, probability, small, span
from rrap.base.units import HOURS_PER_YEAR
from rrap.model.result import Alternative, Margin, Result, Uncertainty
from rrap.report.sections import Section
from rrap.report.wording import (
    amount,
    down_a_year,
    duration,
    number,
    objective_label,
    plain_time,
    service_level,
    with_unit,
)

_MOST_IMPORTANT, _MOST_DRIVERS = 30, 10


def details(result: Result) -> Iterator[Section]:
    """The sections on costs, limits, importance and the like that this result has."""
    yield from _money(result)
    if result.limits:
        rows = [
            (
                with_unit(result.problem.model, m.resource),
                figure(m.used, 9),
                plain(m.limit),
                "yes" if m.binds else "no",
                _more(result, m),
            )
            for m in result.limits
        ]
        purchases = [
            f"+{plain(m.extra or 0)} {m.resource} goes to {m.buys}."
            for m in result.limits
            if m.buys
        ]
        yield Section("Limits", purchases, ("resource", "used", "limit", "binds", ""), rows)
    yield Section(
        "Phases",
        header=("phase", "duration", "lost in it", "share of the risk"),
        rows=[
            (p.name, span(p.duration), small(p.unreliability), percent(p.share))
            for p in result.phases or ()
        ],
    )
    if result.uncertainty:
        yield _uncertainty(result.uncertainty)
    yield from _of_evaluation(result)


def _money(result: Result) -> Iterator[Section]:
    if not result.costs:
        return
    model, total = result.problem.model, sum(result.costs.values())
    rows = [
        (name, amount(model, "total_cost", cost), percent(cost / (total or 1)))
        for name, cost in result.costs.items()
        if cost
    ]
    yield Section("Total cost", header=("part", "in today's money", "share"), rows=rows)
    if result.alternatives:
        own = "this design", result.unavailability or 0.0, result.costs["price"], total
        others = [
            (f"next {one.label}", one.unavailability, one.price, one.total_cost)
            for one in result.alternatives
        ]
        yield Section(
            "Why this design",
            [_neighbour(result, one) for one in result.alternatives],
            ("", "availability", "", "price", "total cost"),
            [
                (label, service_level(q), down_a_year(q * 8760), number(price), number(cost))
                for label, q, price, cost in sorted([own, *others], key=lambda row: -row[1])
            ],
        )


def _neighbour(result: Result, other: Alternative) -> str:
    """A neighbouring design, as its difference from the chosen one."""
    dearer = other.price - (result.costs or {})["price"]
    longer = (other.unavailability - (result.unavailability or 0.0)) * HOURS_PER_YEAR
    money = amount(result.problem.model, "total_cost", abs(dearer))
    price = f"costs {money} more" if dearer >= 0 else f"saves {money}"
    downtime = f"{'adds' if longer > 0 else 'saves'} {plain_time(abs(longer))} of downtime a year"
    return f"Next {other.label}: {other.change or other.design}. That {price} and {downtime}."


def _more(result: Result, margin: Margin) -> str:
    if margin.extra is None:
        return ""
    if margin.objective is None:
        return f"+{plain(margin.extra)} buys nothing" + ("" if margin.proved else " that was found")
    reached = objective_label(
        result.problem.model.objective, margin.objective, margin.unreliability
    )
    return f"+{plain(margin.extra)} buys {reached}" + ("" if margin.proved else " or better")


def _uncertainty(found: Uncertainty) -> Section:
    name = found.figure if len(found.figure) > 3 else found.figure.upper()
    lines = [
        f"The {name} has a mean of {small(found.mean)}{' (sampled)' * bool(found.sampled_mean)} "
        f"and a median of {small(found.median)}.",
        f"It is from {small(found.p05)} to {small(found.p95)} in 90 % of {found.draws:,} draws of "
        "the rates.",
    ]
    if found.worst is not None:
        lines.append(
            f"At worst it is {small(found.worst)}, "
            f"with {listed(found.worst_subsystems or (), 10)} at the bad end."
        )
    if found.nominal_design is not None:
        lines.append(
            "On the same assumption, "
            f"the design that is best nominally has {small(found.nominal_design)}."
        )
    lines += ["The rates in the table matter most, so measure them first."] * bool(found.drivers)
    rows = [
        (d.subsystem, d.component, small(d.low), small(d.high), percent(d.share))
        for d in found.drivers[:_MOST_DRIVERS]
    ]
    return Section(
        "Uncertainty",
        lines,
        ("subsystem", "component", "if its rate is low", "if high", "share"),
        rows,
    )


def _of_evaluation(result: Result) -> Iterator[Section]:
    handbook = {
        (row.subsystem, name): factors
        for row in result.design
        for name, factors in (row.mil217 or {}).items()
    }
    if handbook:
        yield Section(
            "MIL-HDBK-217F factors",
            header=("subsystem", "component", *next(iter(handbook.values()))),
            rows=[(*key, *(figure(v, 4) for v in row.values())) for key, row in handbook.items()],
        )
    if result.curve:
        yield Section(
            "Over time",
            header=("time", "reliability", "hazard, per hour"),
            rows=[
                (
                    span(at.time) if result.phases else duration(result.problem.model, at.time),
                    probability(at.reliability, at.unreliability),
                    small(at.hazard),
                )
                for at in result.curve
            ],
        )
    if result.importance:
        ranked = sorted(result.importance, key=lambda row: -row.criticality)
        more = len(ranked) - _MOST_IMPORTANT
        yield Section(
            "Importance",
            ["Fussell-Vesely: the chance that a minimal cut set with it has failed, over Q."]
            + ([f"{more} more subsystems are in the JSON."] if more > 0 else []),
            ("subsystem", "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW"),
            [
                (row.subsystem, *(figure(value, 4) for value in list(vars(row).values())[1:]))
                for row in ranked[:_MOST_IMPORTANT]
            ],
        )
    for title, sets in (("cut", result.cut_sets), ("path", result.path_sets)):
        yield Section(f"Smallest {title} sets", ["{" + ", ".join(s) + "}" for s in sets or ()])
