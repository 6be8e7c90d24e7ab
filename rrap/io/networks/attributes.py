"""What the attributes of links and nodes mean, whether a graph file or a table has them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from rrap.base.errors import InputError, shown, unknown
from rrap.behaviour.parts.component import ComponentKeys
from rrap.io.networks.drawing import Keys
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import Header, normalized, read_header
from rrap.io.tables.columns.keys import KINDS
from rrap.io.tables.columns.notation import yes_or_no
from rrap.io.tables.files.cells import Cell, Table
from rrap.io.tables.files.numbers import Numbers
from rrap.io.tables.records import Meaning, bare_header, could_matter
from rrap.model.reading import IGNORE, RESOURCE, Reading

SUBSYSTEM_KEYS = {*ComponentKeys.model_fields, "optional", "units", "installed", "scheme"}
_LENGTHS = ("length", "dist", "distance", "km")
_DIRECTIONS = {
    **dict.fromkeys(("directed", "one_way", "oneway", "unidirectional", "direction"), "directed"),
    **dict.fromkeys(("undirected", "two_way", "bidirectional"), "undirected"),
}
_ONE_WAY = {
    **dict.fromkeys(
        ("one_way", "oneway", "directed", "unidirectional", "forward", "_>", "→"), True
    ),
    **dict.fromkeys(("two_way", "both", "undirected", "bidirectional", "↔", "<_>"), False),
}
_KM_IN = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "ft": 3.048e-4}
_PER_LENGTH = re.compile(r"(?i)(?:per |/) ?\(?([1-9]\d{0,5})? ?(km|mile|mi|m|ft)s?\b[ ·*.-]*")
_SHORTEST = 1e-9  # the length of a link within one site, since a quantity is above 0


@dataclass
class Interpreter:
    """Gives attributes their meaning, and records it in `reading`.

    Attributes named in `resources` become uses. `stated` has the user's word on some of them.
    """

    resources: Collection[str]
    per_length: bool
    stated: Mapping[str, str]
    reading: Reading = field(default_factory=Reading)
    _rate_km: float | None = None  # the length that a rate is given for
    _length_km: float | None = None  # the unit of the lengths

    def meaning(self, header: str) -> Meaning:
        """What an attribute or a column is read as. A key of None is not known."""
        stated = {bare_header(name): key for name, key in self.stated.items()}
        name = stated.get(bare_header(header), header)
        wanted, bare = {normalized(one): one for one in self.resources}, bare_header(name)
        if name == IGNORE or bare in (*_DIRECTIONS, "utilization", "utilisation"):
            return Meaning(_DIRECTIONS.get(bare, IGNORE))
        if bare in wanted:
            return Meaning(wanted[bare], "quantity")  # a plain number
        if (length := re.fullmatch(r"(\w+?)(?:_(km|m|mi))?", bare)) and length[1] in _LENGTHS:
            unit = length[2] or read_header(name).unit or length[1]
            self._length_km = _KM_IN.get(unit.lower().removesuffix("s"))
            return Meaning("length", "quantity")
        key, unit = self._rate_per_length(name.replace("_", " ")) or read_header(name)
        if key in SUBSYSTEM_KEYS & KINDS.keys() or key == "afr":
            return Meaning("failure_rate" if key == "afr" else key, key, unit)
        if name != header:
            raise unknown("key", name, [IGNORE, *sorted(SUBSYSTEM_KEYS)]).inside("columns")
        return Meaning(None, key, unit)

    def _rate_per_length(self, header: str) -> Header | None:
        """A header such as "Failure rate (per km per year)" without its length, which is kept."""
        if not (found := _PER_LENGTH.search(header)):
            return None
        rest = re.sub(r"^[\s)]*(?=[a-zA-Z])(?!per )", "per ", header[found.end() :])
        read = read_header(f"{header[: found.start()]} {rest}".strip())
        if read.key not in ("failure_rate", "afr", "fit"):
            return None
        self._rate_km = int(found[1] or 1) * _KM_IN[found[2].lower()]
        return read

    def read(self, elements: dict[str, Keys], kind: str) -> dict[str, Keys]:
        """The attributes of a graph's links or nodes, by place, under their keys and in hours."""
        found: dict[str, Keys] = {place: {} for place in elements}
        for name in dict.fromkeys(name for own in elements.values() for name in own):
            values = {place: own[name] for place, own in elements.items() if name in own}
            values = {place: x for place, x in values.items() if x == x}  # igraph's NaN is a gap
            key, values = self._values(name, values, f"{kind}s")
            self.record(name if kind == "link" else f"{name} of nodes", key)
            for place, value in values.items() if key != IGNORE else ():
                if found[place].setdefault(key, value) != value:
                    raise InputError(f"two attributes give its {key}. Keep one", place)
        return found

    def _values(self, name: str, values: Keys, where: str) -> tuple[str, Keys]:
        if name.lower() in (*SUBSYSTEM_KEYS, "name") and name not in self.stated:
            return name.lower(), values
        key, like, unit = self.meaning(name)
        cells = [
            Cell(float(value) if type(value) is float else str(value), str(value), 0, 0)
            for value in values.values()
        ]
        column = Column(Cell(name, name, 0, 0), cells, like, unit)
        if key is None and could_matter(column):
            raise InputError(
                f"the attribute {shown(name)} of its {where} seems to bear on the answer. Say what "
                f'it is, as in columns = {{ "{name[:40]}" = "KEY" }} beside file, or give "ignore"'
            )
        if key is None or not like:
            return key or IGNORE, values
        notation, read = Numbers(Table([], ","), cells), {}
        for row, place in enumerate(values):
            try:
                read[place] = column.value(row, notation)
            except InputError as error:
                raise InputError(error.message, place, name) from None
        return key, {place: value for place, value in read.items() if value is not None}

    def record(self, header: str, key: str) -> None:
        """Note how a column or an attribute was read."""
        if key in self.resources:
            self.reading.resources[header], key = key, RESOURCE
        self.reading.columns[header] = key

    def finish(self) -> None:
        """Once all is read: a length that nothing is given per has no effect."""
        for header, key in self.reading.columns.items():
            if key == "length" and (self.per_length or not self._rate_km):
                self.reading.columns[header] = "quantity" if self.per_length else IGNORE

    def subsystem(self, name: str, attributes: Keys, is_link: bool = True) -> Keys:
        """A link's or a node's keys, from its attributes as `read` gives them."""
        keys = {key: value for key, value in attributes.items() if key in SUBSYSTEM_KEYS}
        if uses := {key: value for key, value in attributes.items() if key in self.resources}:
            keys["uses"] = keys.get("uses", {}) | uses
        rates = [key for key in ("failure_rate", "fit") if key in keys and self._rate_km]
        if not is_link or not (self.per_length or rates):
            return keys
        if (length := attributes.get("length")) is None:
            remedy = "Add one" + ", or remove per_length" * self.per_length
            raise InputError(f"the link {shown(name)} has no length. {remedy}")
        if self.per_length:
            keys["quantity"], length = max(length, _SHORTEST), 1.0
        for key in rates:
            assert self._rate_km is not None
            keys[key] *= length * (self._length_km or _unit_of(self._rate_km)) / self._rate_km
        return keys


def _unit_of(km: float) -> float:
    """The unit, in km, of which a length such as 100 miles is a round number."""
    return next((one for one in _KM_IN.values() if km / one in (1, 10, 100, 1000)), 1.0)


def is_one_way(attributes: Keys, usual: bool, place: str) -> bool:
    """Whether a link runs one way: as its attributes say, or else as `usual`."""
    for key in attributes.keys() & {"directed", "undirected"}:
        text = str(value := attributes[key])
        answer = _ONE_WAY.get(normalized(text)) if key == "directed" else None
        if (answer := yes_or_no(text) if answer is None else answer) is None:
            raise InputError(f"{shown(value)} does not say if it is {key}. Write yes or no", place)
        return answer == (key == "directed")
    return usual
