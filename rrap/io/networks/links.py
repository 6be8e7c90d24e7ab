"""A network's links as a table: a row for each, with its two nodes and its figures."""

from rrap.base.errors import InputError, shown
from rrap.io.networks.attributes import Interpreter, is_one_way
from rrap.io.networks.drawing import Edge
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.table_checks import refuse_near_names
from rrap.io.tables.files.cells import Table
from rrap.io.tables.files.numbers import Numbers, looks_numeric
from rrap.io.tables.records import Meaning, bare_header, read_columns

_ENDS = (
    ("from", "to"), ("source", "target"), ("node_a", "node_b"), ("node_1", "node_2"),
    ("start", "end"), ("from_node", "to_node"), ("from_bus", "to_bus"), ("node1", "node2"),
    ("site_a", "site_b"), ("a_end", "z_end"), ("a_end", "b_end"),
)  # fmt: skip
_TEXT_KEYS = {name: key for pair in _ENDS for name, key in zip(pair, ("from", "to"))}
_TEXT_KEYS |= {"name": "name", "link": "name"}


def holds_links(tables: dict[str, Table]) -> bool:
    """Whether some table has two columns of nodes, and so is no list of parts."""
    for table in tables.values():
        for number, row in enumerate(table.rows[:50]):
            places = {bare_header(cell.text): place for place, cell in enumerate(row)}
            for pair in (pair for pair in _ENDS if places.keys() >= set(pair)):
                ends = [[one[places[name]] for one in table.rows[number + 1 :]] for name in pair]
                first, second = ({cell.text for cell in cells} for cells in ends)
                are_names = "from" in pair[0] or "node" in pair[0]
                if are_names or (first & second and not any(map(looks_numeric, ends[0]))):
                    return True
    return False


def read_links(tables: dict[str, Table], interpreter: Interpreter) -> list[Edge]:
    """The links of the one table that has some. How it was read goes to the `interpreter`."""

    cells = {
        cell.text.casefold() for table in tables.values() for row in table.rows for cell in row
    }

    def meaning(header: str) -> Meaning:
        name = interpreter.stated.get(header, header)
        if bare_header(name) == "type" and cells & {"directed", "undirected"}:  # as Gephi has it
            return Meaning("directed")
        key = _TEXT_KEYS.get(bare_header(name))
        return Meaning(key) if key else interpreter.meaning(header)

    columns, numbers, reading = read_columns(tables, meaning, ("from", "to"))
    refuse_near_names([*columns["from"].cells, *columns["to"].cells])
    interpreter.reading.notes += reading.notes
    for header, key in reading.columns.items():
        interpreter.record(header, key)
    links = [_link(columns, row, numbers) for row in range(len(columns["from"].cells))]
    pairs = {link[:2] for link in links}
    is_mirrored = len(pairs) > 2 and all(pair[::-1] in pairs for pair in pairs)
    if is_mirrored and not columns.keys() & {"directed", "undirected"}:
        raise InputError(
            "every link is listed in both directions, which would make two links of it. Keep one "
            "row for each, or add a column directed"
        )
    if any(link.attributes.get("quantity", 1) > 1 for link in links):
        interpreter.reading.notes.append(
            "a link's quantity counts pieces in series. For links side by side, use installed."
        )
    return links


def _link(columns: dict[str, Column], row: int, numbers: Numbers) -> Edge:
    values = {
        key: column.value(row, numbers) if column.key else column.cells[row].name or None
        for key, column in columns.items()
    }
    for key in ("from", "to"):
        if values[key] is None:
            raise columns[key].cells[row].error(f"the link has no node {shown(key)}. Add it")
    own = {key: value for key, value in values.items() if value is not None}
    is_directed = is_one_way(own, False, f"row {columns['from'].cells[row].row}")
    return Edge(own.pop("from"), own.pop("to"), is_directed, own)
