"""The verification sheet of a safety function: its claim, its inputs and its assumptions."""

from collections.abc import Iterator

from rrap.analysis.evaluator import install
from rrap.base.text import figure, percent, small, span
from rrap.behaviour.groups import iec61508
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.overhaul import at_constant_rates
from rrap.model.result import Result
from rrap.report.sections import Section
from rrap.report.wording import sil_label

_FIT = 1e9
_RATES_HEADER = ("subsystem", "device", "λDU, FIT", "λDD, FIT", "λS, FIT", "DC", "MTTR", "β", "βD")
_TESTS_HEADER = (
    "subsystem", "device", "proof test", "its coverage", "partial test", "its coverage", "renewal",
    "mean interval",
)  # fmt: skip

ASSUMPTIONS = (
    "The PFD is the sum of the subsystems' by the simplified formulas of IEC 61508-6, where they "
    "apply. Otherwise it is the exact time average, which is given in any case.",
    "Each share of the undetected failures is found at its own interval: by a partial test, by a "
    "proof test, or at the renewal. Tests take no time and do no harm.",
    "SFF is (λS + λDD) / (λS + λDD + λDU), and HFT is N − K, plus the fewest units of other "
    "subsystems that must fail too. The loop may claim the least of its subsystems' SIL. "
    "Without a route, the table of route 1H is used.",
    "This sheet is no certification. Its formulas and tables were not checked against the printed "
    "standard, and systematic capability is not assessed.",
)


def of_claim(result: Result) -> Iterator[Section]:
    """The SIL by the figure and by the architecture, and each subsystem's part in them."""
    if result.pfd is None:
        return
    name, route = (
        result.problem.model.measure.name.upper(),
        result.problem.model.objective.route or "1H",
    )
    lines = [f"By {name}: {sil_label(result.sil)}."]
    if result.sil_architecture is None:
        lines.append("By architecture: not known. Give each device a device_type, or set route 2H.")
        yield Section("Safety integrity", lines)
        return
    limit = {"both": "both", "architecture": "the architecture"}.get(result.sil_limited_by or "")
    lines.append(f"By architecture, under route {route}: {sil_label(result.sil_architecture)}.")
    lines.append(
        f"The claim is {sil_label(result.sil_claim)}, limited by {limit or 'the ' + name}."
    )
    rows = [
        (
            row.subsystem,
            small(row.pfd),
            row.device_type or "-",
            percent(row.sff),
            figure(row.fault_tolerance),
            sil_label(row.sil_architecture),
        )
        for row in result.design
        if row.sil_architecture is not None
    ]
    yield Section(
        "Safety integrity", lines, ("subsystem", "PFD", "type", "SFF", "HFT", "allows"), rows
    )


def _rates(part: Component, group: Group, is_voter: bool) -> list[str]:
    if not group.scheme.test_interval:
        return ["-"] * (len(_RATES_HEADER) - 2)
    units = part.units(group.mission)
    rate, traits = float(at_constant_rates(units).stress) * _FIT, units.traits
    betas = iec61508.betas_of(group) if group.size > 1 and not is_voter else (None, None)
    return [
        figure(rate * (1 - traits.coverage), 4),
        figure(rate * traits.coverage, 4),
        "-" if part.safe_rate is None else figure(traits.safe_rate * _FIT, 4),
        percent(traits.coverage),
        span(1 / units.repair_rate) if units.repair_rate else "none",
        *map(percent, betas),
    ]


def _tests(part: Component, group: Group, is_voter: bool) -> list[str]:
    scheme, units = group.scheme, part.units(group.mission)
    if not scheme.test_interval:
        return ["none: its PFD is given"] + ["-"] * (len(_TESTS_HEADER) - 3)
    partial, covered = None if is_voter else scheme.partial_test, part.proof_test_coverage
    return [
        span(scheme.test_interval) + ", staggered" * (scheme.staggered and not is_voter),
        "100 %, assumed" if covered is None else percent(covered),
        span(partial.interval[0]) if partial else "-",
        percent(partial.coverage if partial else None),
        span(iec61508.renewal_of(group)) if units.traits.test_coverage < 1 else "-",
        f"{figure(iec61508.mean_interval(group, units, is_voter), 5)} h",
    ]


def of_inputs(result: Result) -> Iterator[Section]:
    """Each figure that the PFD was computed from, for each device of the design."""
    if result.pfd is None:
        return
    design, devices = install(result.problem.model, result), []
    for block, option, group in zip(design.model.blocks, design.plan.options, design.own_groups):
        own = [(part, False) for part, count in zip(block.parts, option.counts) if count]
        own += [(part, True) for part, _ in group.scheme.auxiliaries()]
        devices += [(block.name, part, group, is_voter) for part, is_voter in own if not group.pool]
    for title, header, cells in (
        ("Inputs: failure rates", _RATES_HEADER, _rates),
        ("Inputs: tests", _TESTS_HEADER, _tests),
    ):
        rows = [
            (name, part.name or "voter", *cells(part, group, is_voter))
            for name, part, group, is_voter in devices
        ]
        yield Section(title, header=header, rows=rows)
