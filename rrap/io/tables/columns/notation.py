"""What the trades write in cells: votes, designators, classes of failure, roles, yes and no."""

import re
from typing import Any, NamedTuple

from rrap.base.errors import InputError, shown, within
from rrap.behaviour.schemes import parse_scheme
from rrap.io.tables.files.cells import Cell

_YES = frozenset(("yes", "y", "true", "x", "1", "✓", "✔", "ja", "oui"))
_NO = frozenset(("no", "n", "false", "0", "-", "–", "nein", "non"))
_FITTED = frozenset(("fitted", "fit", "populate", "populated", "mounted", "placed", "installed"))
_NOT_FITTED = re.compile(
    r"dn[pfim]|n[fp]|no ?(fit|pop|stuff|load)|un(fitted|populated)|excluded?( from board)?"
    r"|(do )?not (fit(ted)?|populated?|placed?|install(ed)?|mount(ed)?)"
)
_DESIGNATOR = re.compile(r"([^\W\d]{1,5})(\d{1,6})(?:-(?:\1(\d{1,18})|(\d{1,6}))|[A-Za-z]?)")
_RANGE = re.compile(r"([^\W\d]{1,5})\d+ ?(?:[-–—~:…]|\.{2,3}|to|thru) ?(?:\1\w|\d{7})")
_DISTRIBUTIONS = {
    **dict.fromkeys(("exponential", "exp", "expon", "random", "constant rate"), "exponential"),
    **dict.fromkeys(("lognormal", "log normal", "lognorm", "logn"), "lognormal"),
    **dict.fromkeys(("normal", "gaussian", "gauss", "norm"), "normal"),
    **dict.fromkeys(("fixed", "constant", "deterministic"), "fixed"),
    **{"linear hazard": "linear-hazard", "rayleigh": "linear-hazard", "wb": "weibull"},
    **{name: name for name in ("weibull", "erlang", "gamma", "uniform", "triangular", "gumbel")},
}
_CLASSES = {
    **dict.fromkeys(("s", "sd", "su", "safe", "safe detected", "safe undetected"), "safe"),
    **dict.fromkeys(("fail safe", "spurious", "spurious trip"), "safe"),
    **dict.fromkeys(("d", "dangerous", "fail dangerous", "unsafe"), "dangerous"),
    **dict.fromkeys(("dd", "dangerous detected"), "detected"),
    **dict.fromkeys(("du", "dangerous undetected"), "undetected"),
    **dict.fromkeys(("ne", "np", "no effect", "no part", "none", "residual"), "none"),
    **dict.fromkeys(("annunciation", "au", "ad", "don't care"), "none"),
}
_ROLES = {
    **dict.fromkeys(("duty", "d", "running", "operating", "main", "lead", "primary"), "duty"),
    **dict.fromkeys(("continuous", "c", "working", "normal", "assist", "duty assist"), "duty"),
    **dict.fromkeys(("standby", "stand by", "stby", "s", "spare", "backup", "reserve"), "standby"),
}
_NAMED_VOTES = {
    **dict.fromkeys(("single", "simplex", "no", "-", "duty", "n"), "none"),
    **dict.fromkeys(("dual", "duplex"), "1oo2"),
    **dict.fromkeys(("parallel", "hot", "hotstandby"), "active"),
    **dict.fromkeys(("cold", "coldstandby"), "standby"),
}


class Vote(NamedTuple):
    """What a cell of schemes says. `spares` is the 1 of N+1, where another column gives N."""

    schemes: tuple[str, ...] = ()
    required: int | None = None
    installed: int | None = None
    spares: int | None = None


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[\w']+", text.casefold()))


def yes_or_no(text: str) -> bool | None:
    """What a cell's word answers, or None if it is neither yes nor no."""
    word = text.casefold()
    if word in _YES:
        return True
    return False if word in _NO else None


def says_not_fitted(text: str) -> bool:
    """Whether a text marks a part as not fitted, as "DNP" does."""
    return len(text) < 25 and bool(_NOT_FITTED.fullmatch(_plain(text)))


def is_fitted(cell: Cell, yes_is_fitted: bool) -> bool:
    """Whether a cell of a column such as Populate or DNP says that its part is fitted. Empty means
    yes.
    """
    if not cell.text or cell.text.casefold() in _FITTED or says_not_fitted(cell.text):
        return not says_not_fitted(cell.text)
    if (answer := yes_or_no(cell.text)) is None:
        raise cell.error(f"{shown(cell.text)} does not say if it is fitted. Write fitted or DNP")
    return answer == yes_is_fitted


def class_of(text: str) -> str | None:
    """One of safe, dangerous, detected, undetected (the last two are dangerous) and none."""
    return _CLASSES.get(_plain(text))


def role_of(text: str) -> str | None:
    """The role, such as duty or standby, that a cell names, or None."""
    return _ROLES.get(_plain(text))


def designator_count(text: str) -> int | None:
    """How many parts `C1, C2, R1-R20` names, or None if it is no list of designators."""
    text = re.sub(r"\s*(?:[-–—~:…]|\.{2,3}|\bto\b|\bthru\b)\s*", "-", text)
    count = 0
    for item in filter(None, re.split(r"[,;&/+\s]+|\band\b", text)):
        if not (found := _DESIGNATOR.fullmatch(item)):
            return None
        first, last = int(found[2]), int(found[3] or found[4] or found[2])
        if last < first and found[3]:
            return None
        count += max(last - first, 0) + 1  # U12-3 is a pin or a section
    return count or None


def looks_like_several(text: str) -> bool:
    """Whether a text starts as a list or a range of designators does."""
    first, comma, _ = text.replace(";", ",").partition(",")
    return bool(_RANGE.match(text) or (comma and designator_count(first)))


def distribution_of(text: str) -> str | None:
    """The family that a cell such as "Weibull 3P" names, or None."""
    return _DISTRIBUTIONS.get(re.sub(r" ?\b[123] ?(p|param\w*)?\b ?|_?[123]p$", "", _plain(text)))


def read_vote(cell: Cell) -> Vote:
    """A scheme, a vote such as 2oo3 or 3 x 50 %, or a list of schemes to choose from."""
    with within(cell.place):
        votes = [_vote(one) for one in re.split(r"[;|]|,(?!\d+ ?%)|\bor\b", cell.text.casefold())]
        if len(votes) == 1:
            return votes[0]
        if not all(one.schemes and one.installed is None for one in votes):
            raise InputError(f"{shown(cell.text)} is no list of schemes. Write one as 1oo2; 2oo3")
        return Vote(tuple(name for one in votes for name in one.schemes))


def _vote(text: str) -> Vote:
    text = re.sub(r"\s+", "", text).replace("×", "x").replace("stand-by", "standby")
    if found := re.fullmatch(r"(\d{1,6})(?:oo|of|outof|-out-of-|/|v)(\d{1,6})", text):
        return _checked(f"{found[1]}oo{found[2]}")
    if found := re.fullmatch(r"(\d{1,6})x(\d{1,3}(?:[.,]\d+)?)%", text):
        # 4 x 33 % means three of four: the shares are rounded.
        share = float(found[2].replace(",", "."))
        needed = next((k for k in range(1, 101) if k * share >= 98), 101)
        return _checked(f"{needed}oo{found[1]}")
    if found := re.fullmatch(r"(\d{1,6})\+(\d{1,6})", text):
        return _checked(f"{found[1]}oo{int(found[1]) + int(found[2])}")
    if found := re.fullmatch(r"n\+(\d{1,6})", text):
        return Vote(spares=int(found[1]))
    if found := re.fullmatch(
        r"(\d{0,6})(?:duty|d|w)((?:/assist)*)[/+&](\d{0,6})s(?:tandby)?", text
    ):
        required = int(found[1] or 1) + found[2].count("/")
        return Vote(("standby",), required, required + int(found[3] or 1))
    return _checked(_NAMED_VOTES.get(text, text))


def _checked(name: str) -> Vote:
    # Some schemes need a parameter, which has a column of its own.
    needed: dict[str, Any] = {"deep-majority": {"stages": 1}, "partial-tmr": {"coverage": 1}}
    parse_scheme({"type": name, **needed.get(name, {})})
    return Vote((name,))
