"""Rearranging the blocks of a structure expression."""

from collections.abc import Callable, Iterator

from rrap.app.keys import Keys
from rrap.base.errors import InputError
from rrap.model.expression import Call, parse, quoted

Term = Call | str
Place = tuple[int, ...]  # of a term: its argument's number at each depth
JOINS = ("series", "parallel", "standby")
_COUNTED = ("kofn", "copies")  # their first argument is no block
_MOST_CHARACTERS, _DEEPEST = 5_000, 12


def term_of(keys: Keys) -> Term | None:
    """The structure as a tree, or None if it is not an expression small enough to arrange."""
    blocks, structure = keys.get("subsystems"), keys.get("structure")
    try:
        if structure is None and blocks:
            structure = _text(Call("series", [str(block["name"]) for block in blocks]))
        if not isinstance(structure, str) or len(structure) > _MOST_CHARACTERS:
            return None
        term = parse(structure)
    except (InputError, KeyError, TypeError):
        return None
    return term if all(len(place) < _DEEPEST for place, _ in places(term)) else None


def inputs(call: Call) -> list[tuple[int, Term]]:
    """A call's blocks, each after its argument's number."""
    return list(enumerate(call.arguments))[call.function in _COUNTED :]


def places(term: Term, place: Place = ()) -> Iterator[tuple[Place, Term]]:
    """Every block and group, with its place."""
    yield place, term
    for number, inner in inputs(term) if isinstance(term, Call) and len(place) < _DEEPEST else ():
        yield from places(inner, (*place, number))


def _text(term: Term) -> str:
    if isinstance(term, str):
        return quoted(term)
    return f"{term.function}({', '.join(map(_text, term.arguments))})"


def _rebuilt(term: Term, change: Callable[[Place, Term], Term | None], place: Place) -> Term | None:
    """The tree after `change` of each term, from the leaves up. None drops a term."""
    if isinstance(term, Call) and inputs(term):
        arguments = term.arguments[: term.function in _COUNTED]
        blocks: list[Term] = []
        for number, inner in inputs(term):
            new = _rebuilt(inner, change, (*place, number))
            # A standby inside another is a string of its own, so only the others merge.
            if isinstance(new, Call) and new.function == term.function in ("series", "parallel"):
                blocks += new.arguments
            elif new is not None:
                blocks.append(new)
        if not blocks:
            return None
        is_alone = len(blocks) == 1 and term.function in JOINS
        term = blocks[0] if is_alone else Call(term.function, [*arguments, *blocks])
    return change(place, term)


def _changed(keys: Keys, change: Callable[[Place, Term], Term | None]) -> Keys:
    if (term := term_of(keys)) is None:
        return keys
    rebuilt = _rebuilt(term, change, ())
    others = {key: value for key, value in keys.items() if key != "structure"}
    return others if rebuilt is None else keys | {"structure": _text(rebuilt)}


def joined(keys: Keys, moved: Place, target: Place, how: str) -> Keys:
    """With one block or group taken from its place, and joined to another in one of the JOINS."""
    terms = dict(places(term)) if (term := term_of(keys)) else {}
    if not {moved, target} <= terms.keys() or target[: len(moved)] == moved:
        raise InputError("a block cannot be joined to itself, or to a part of itself")

    def change(place: Place, term: Term) -> Term | None:
        if place != target:
            return None if place == moved else term
        if isinstance(term, Call) and term.function == how:
            return Call(how, [*term.arguments, terms[moved]])
        return Call(how, [term, terms[moved]])

    after = _changed(keys, change)
    # A group that held only the moved block is gone, and then there is nothing to join.
    names = [one for _, one in places(term_of(after) or "") if isinstance(one, str)]
    is_whole = len(names) == sum(isinstance(one, str) for one in terms.values())
    return after if is_whole and "structure" in after else keys


def renamed(keys: Keys, old: str, new: str) -> Keys:
    """With a subsystem's new name in a stated structure."""
    if "structure" not in keys:
        return keys
    return _changed(keys, lambda _, term: new if term == old else term)


def removed(keys: Keys, name: str) -> Keys:
    """Without a subsystem in a stated structure."""
    if "structure" not in keys:
        return keys
    return _changed(keys, lambda _, term: None if term == name else term)


def appended(keys: Keys, name: str) -> Keys:
    """With a new subsystem in series with a stated structure."""
    if "structure" not in keys:
        return keys

    def change(place: Place, term: Term) -> Term:
        if place:
            return term
        is_series = isinstance(term, Call) and term.function == "series"
        return Call("series", [*(term.arguments if is_series else [term]), name])  # type: ignore[union-attr]

    return _changed(keys, change)
