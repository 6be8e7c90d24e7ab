"""The redundancy that a table states: votes, installed and required counts, duty and standby."""

import re
from collections import defaultdict
from typing import Any

from rrap.base.diagnostics import column_setting
from rrap.base.errors import InputError, shown, within
from rrap.behaviour.schemes.voting import K_OF_N
from rrap.io.tables.catalogs.rows import Row
from rrap.io.tables.columns.keys import COUNTS, SCHEME_KEYS
from rrap.io.tables.columns.notation import Vote

Keys = dict[str, Any]
_SUFFIX = re.compile(r"(?i)[\s_/-]*(\(?(duty|stand-?by|spare)\)?|(?<=\d)[a-z]|\b[a-z]|(?<=\d-)\d)$")


def is_scheme_key(key: str) -> bool:
    """Whether a column's key belongs to the scheme, not to the part."""
    return key in SCHEME_KEYS or key.partition(".")[0] in SCHEME_KEYS


def join_standby_rows(rows: list[Row], by_subsystem: bool) -> list[Row]:
    """Make one row of each set of duty and standby rows, such as P-101A and P-101B."""

    def make(row: Row) -> tuple[Any, ...]:
        figures = {key: value for key, value in row.figures.items() if key != "quantity"}
        return row.subsystem * by_subsystem, sorted(figures.items()), row.uses

    sets: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        key = row.subsystem * by_subsystem, _SUFFIX.sub("", row.name) or row.name
        if row.role == "standby" and key not in sets and sets:
            before = next(reversed(sets))
            key = before if make(sets[before][0]) == make(row) else key
        sets.setdefault(key, []).append(row)
    joined = []
    for (_, stem), members in sets.items():
        spares = [row for row in members if row.role == "standby"]
        if not spares:
            joined += members
            continue
        first = members[0]
        if len(spares) == len(members) or any(make(row) != make(first) for row in members):
            raise InputError(
                f"the standby {shown(spares[0].name or spares[0].subsystem)} has no duty row with "
                "the same figures. Put it right below its twin, or describe unlike units with "
                "standby(...) in a problem file",
                f"row {spares[0].number}",
            )
        counts = {row.number: int(row.figures.pop("quantity", 1)) for row in members}
        first.figures["standby_units"] = sum(counts[row.number] for row in spares)
        first.figures["required"] = sum(counts.values()) - first.figures["standby_units"]
        first.name, first.subsystem = stem, first.subsystem if by_subsystem else stem
        joined.append(first)
    return sorted(joined, key=lambda row: row.number)


def refuse_listed_channels(rows: list[Row]) -> None:
    """Refuse rows such as PT-1A, PT-1B and PT-1C that each state the vote among them all."""
    channels = defaultdict[tuple[str, int], list[Row]](list)
    for row in rows:
        if row.vote and (size := _size(row.vote) or 1) > 1 and row.subsystem == row.name:
            channels[_SUFFIX.sub("", row.name), size].append(row)
    for (stem, size), own in channels.items():
        if stem and len({row.name for row in own}) == size:
            raise InputError(
                f"{shown(own[0].name)} and {shown(own[1].name)} each state a vote among {size}, "
                f"and seem to be its channels. Keep one row for {shown(stem)}, or rename them",
                f"row {own[1].number}",
            )


def settle_counts(rows: list[Row], has_demand: bool, is_per_unit: bool) -> None:
    """Decide whether each quantity counts redundant units, or the pieces of one unit.

    `rows` are one subsystem's. `is_per_unit` is whether the user has said that it is the latter.
    """
    for row in rows:
        figures, vote = row.figures, row.vote or Vote()
        size = _size(vote)
        counts_units = (
            figures.keys() & {"required", "standby_units"}
            or vote.spares is not None
            or (has_demand and "capacity" in figures)
            or (vote.schemes and not size and len(rows) == 1)
        )
        if "quantity" in figures and "installed" not in figures and not is_per_unit:
            is_the_vote = all(other.figures.get("quantity", size) == size for other in rows)
            if counts_units or (size and is_the_vote):
                figures["installed"] = _whole(figures.pop("quantity"), row)
            elif size and size > 1 and len(rows) == 1 and figures["quantity"] != 1:
                raise InputError(
                    f"a quantity of {figures['quantity']:g} does not fit a vote among {size}. Make "
                    f"them equal. If each channel has that many, give "
                    f"{column_setting('HEADER', 'quantity')}",
                    f"row {row.number}",
                )
        elif "installed" in figures and not (counts_units or row.vote or "quantity" in figures):
            figures["quantity"] = float(figures.pop("installed"))  # nothing says that one is spare


def _whole(count: float, row: Row) -> int:
    if not count.is_integer():
        raise InputError(
            f"{count:g} is no count of units. Write a whole number", f"row {row.number}"
        )
    return int(count)


def _size(vote: Vote) -> int | None:
    """The number of units, if the vote fixes it."""
    if len(vote.schemes) != 1 or vote.installed:
        return vote.installed
    found = K_OF_N.fullmatch(vote.schemes[0])
    return int(found[2]) if found else {"tmr": 3, "none": 1}.get(vote.schemes[0])


def has_own_redundancy(rows: list[Row]) -> bool:
    """Whether a subsystem's rows are groups of their own, and not the parts of one unit."""
    if len({row.name for row in rows}) == 1:
        return False
    votes = {row.vote for row in rows if row.vote}
    are_counted = any(row.figures.keys() & set(COUNTS) and not row.vote for row in rows)
    return are_counted or len(votes) > 1 or any(vote.spares is not None for vote in votes)


def redundancy_keys(shared: Keys, vote: Vote | None, row: int) -> Keys:
    """A subsystem's keys for its scheme and counts. It takes what it reads out of `shared`."""
    vote = vote or Vote()
    with within(f"row {row}"):
        required, installed, is_standby = _counts(shared, vote)
    parameters = {
        key.removeprefix("scheme."): shared.pop(key) for key in list(shared) if is_scheme_key(key)
    }
    schemes = vote.schemes or ("standby",) * is_standby
    if not (_size(vote) and vote.installed is None):
        parameters |= {"required": required} if required and required > 1 else {}
        shared |= {"installed": installed} if installed else {}
    # A scheme that cannot do without a parameter must have it at once.
    needs = {"deep-majority": "stages", "partial-tmr": "coverage"}
    stated = [
        {"type": name, needs[name]: parameters[needs[name]]}
        if needs.get(name) in parameters
        else name
        for name in schemes
    ]
    return {
        key: value
        for key, value in (("scheme", stated), ("scheme_parameters", parameters))
        if value
    }


def _counts(shared: Keys, vote: Vote) -> tuple[int | None, int | None, bool]:
    """Required and installed units, from any two of them and the spares. And whether they wait."""
    installed, required, waiting = (shared.pop(key, None) for key in COUNTS)
    spares = vote.spares if waiting is None else waiting
    found = K_OF_N.fullmatch(vote.schemes[0]) if len(vote.schemes) == 1 else None
    for name, count, voted in (
        ("installed", installed, _size(vote)),
        ("required", required, int(found[1]) if found else vote.required),
    ):
        if count and voted and count != voted:
            raise InputError(f"{count} are {name}, and its vote says {voted}. Correct one")
    installed, required = installed or vote.installed, required or vote.required
    if spares is not None:
        if installed is None and required is None:
            raise InputError("the spares are counted, and not the units. Add a column Installed")
        required = (installed or 0) - spares if required is None else required
        if installed not in (None, required + spares) or required < 1:
            raise InputError("its counts of units and of spares do not add up. Correct one")
        installed = required + spares
    if installed and required and required > installed:
        raise InputError(f"{required} are required, and only {installed} installed. Correct one")
    return required, installed or required, bool(waiting)
