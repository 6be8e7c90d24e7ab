"""Columns whose header alone does not settle what they are: their cells and neighbours do."""

import re
from collections.abc import Callable
from typing import Any

from rrap.base.errors import InputError, shown
from rrap.io.tables.columns import notation
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import misspelt, topic_of, words_of
from rrap.io.tables.columns.keys import (
    CERTIFIED,
    COUNTS,
    FAILURE_COLUMNS,
    KINDS,
    NOTE_COLUMNS,
    RATES,
    STAND_INS,
)
from rrap.io.tables.columns.plausibility import suspected_topic
from rrap.io.tables.files.numbers import looks_numeric
from rrap.model.reading import IGNORE, RESOURCE

_VOTE = re.compile(r"(?i)\d+ ?(oo|out of) ?\d+d?|\d+ ?[x×] ?\d+ ?%|n ?\+ ?\d|duty ?/ ?standby|tmr")
_DEVICE_TYPE = re.compile(r"(?i)(type ?)?[ab]")
_OF_SAFETY = {*CERTIFIED, "test_interval", "sff", "diagnostic_coverage", "proof_test_coverage"}
_MAY_LIST_PARTS = (
    "part", "parts", "item", "items", "name", "id", "components", "location", "locations",
    "position", "positions", "pos", "tag", "tags", "instance", "schematic", "symbol",
)  # fmt: skip
# Figures that follow from columns that rrap reads: (a word of the header, the columns needed).
_ANY_RATE = {*RATES, *CERTIFIED, "total_rate", "total_fit"}
_DERIVED = (
    ("sff pfd pfdavg pfh sil rrf", _ANY_RATE),
    ("lower upper sd std deviation confidence contribution percent share criticality", _ANY_RATE),
    ("total ne residual annunciation", set(CERTIFIED)),
    ("hft tolerance channels", {"scheme", "required"}),
    ("pi factor base b", {"total_rate", "total_fit", "predicted"}),
)


def key_by_content(column: Column, columns: list[Column], has_demand: bool) -> str:
    """The column's key, in the light of its cells and of the other columns."""
    key, keys = column.key, {one.key for one in columns if one is not column}
    texts = list(dict.fromkeys(column.texts))
    if not texts:
        return key if key in ("subsystem", "component", "quantity", *FAILURE_COLUMNS) else IGNORE
    has_numbers = any(text[0].isdigit() or text[0] in ".,-+$€£" for text in texts)
    if key in ("duty", "role", "scheme", "standby_units", "failure_mode"):
        return _of_redundancy(column, keys, has_numbers)
    if key == "device_type":  # such a column may also say "valve" or "sensor"
        return key if any(map(_DEVICE_TYPE.fullmatch, texts)) else IGNORE
    is_type = "type" in column.title.text.casefold() and keys & _OF_SAFETY
    if is_type and all(map(_DEVICE_TYPE.fullmatch, texts)):
        return "device_type"
    if key == "sff" and not _are_fractions(column):
        return IGNORE
    if key in ("fit", "installed") and not has_numbers and all(map(_says_if_fitted, texts)):
        return "fitted"
    if key == "running" and "required" not in keys:
        return "required"
    if key == "common_cause" and keys & {"failure_mode"} and keys & {"alpha", "α", "mode_share"}:
        return key if max(map(_leading_number, texts)) < 0.5 else "beta"  # an FMECA's is no CCF
    if key == "mode_share" and not has_numbers:
        return "lifetime.type" if "lifetime.scale" in keys else IGNORE
    if key == "capacity" and not has_demand and not _are_amounts(column):
        return IGNORE
    if key in ("load", "max_load", "repair_cost") and not _are_amounts(column):
        return IGNORE
    if (
        key == "units"
        and has_numbers
        and (keys & set(COUNTS) or ({"capacity"} <= keys and has_demand))
    ):
        return "installed" if "installed" not in keys else key
    if key in ("n", "k") and {key, *keys} >= {"n", "k"}:
        return "installed" if key == "n" else "required"
    is_partial = any("partial-tmr" in text for one in columns for text in one.texts[:200])
    if is_partial and column.title.text.casefold() in ("size", "coverage"):
        return f"scheme.{column.title.text.casefold()}"
    return key if key in KINDS else _of_unknown(column, keys)


def _says_if_fitted(text: str) -> bool:
    return (
        notation.yes_or_no(text) is not None or notation.says_not_fitted(text) or text[:3] == "fit"
    )


def _leading_number(text: str) -> float:
    found = re.match(r"\d*[.,]?\d+", text)
    return float(found[0].replace(",", ".")) / (100 if "%" in text else 1) if found else 0.0


def _are_fractions(column: Column) -> bool:
    """Not "> 90 %", say, nor 91 with no sign."""
    most = 100 if "%" in column.title.text else 1
    return _are_amounts(column) and max(map(_leading_number, column.texts)) <= most


def _are_amounts(column: Column) -> bool:
    return all(looks_numeric(cell) and cell.text[0] != "-" for cell in column.cells if cell.text)


def _of_redundancy(column: Column, keys: set[str], has_numbers: bool) -> str:
    """A column Duty holds duty cycles, counts or roles, and Standby counts or yeses."""
    key, texts = column.key, column.texts
    roles = {notation.role_of(text) for text in texts}
    if None not in roles and (key in ("duty", "role") or len(roles) == 2):
        return "role"
    if key == "standby_units" and not has_numbers:
        return "role"
    if key == "duty" and "standby_units" in keys and all(map(str.isdigit, texts)):
        return "required"
    if key == "role":  # 2/1 is two on duty and one in standby, and no vote
        column.cells = [
            cell.saying(re.sub(r"^(\d+) ?[/+] ?(\d+)$", r"\1 duty/\2 standby", cell.text))
            for cell in column.cells
        ]
    return "scheme" if key == "role" or (key == "duty" and any(map(_VOTE.match, texts))) else key


def _of_unknown(column: Column, keys: set[str]) -> str:
    """Votes, roles, classes and designators show what they are under any header."""
    key, texts = column.key, list(dict.fromkeys(column.texts))
    if key in (*STAND_INS["subsystem"], *NOTE_COLUMNS) or column.key == RESOURCE:
        return key
    if "scheme" not in keys and any(_VOTE.fullmatch(text) for text in texts):
        return "scheme"
    classes = _meanings(notation.class_of, texts)
    are_words = max(map(len, texts)) > 1
    if classes and "mode_class" not in keys and (are_words or "failure_mode" in keys):
        return "mode_class" if classes - {"none", "safe"} else key
    roles = _meanings(notation.role_of, texts)
    if roles == {"duty", "standby"} and "role" not in keys and are_words:
        return "role"
    may_list = key in _MAY_LIST_PARTS and not keys & {"quantity", "designators", *COUNTS}
    if may_list and _meanings(notation.designator_count, texts) - {1}:
        return "designators"
    return key


def _meanings(read: Callable[[str], Any], texts: list[str]) -> set[Any]:
    """What `read` makes of the texts, or nothing if it cannot read one of them."""
    meanings = set()
    for text in texts:
        if (meaning := read(text)) is None:
            return set()
        meanings.add(meaning)
    return meanings


def refuse_if_it_matters(column: Column, columns: list[Column]) -> None:
    """Refuse an unknown column that looks as if it bears on the answer. Mark a derived figure."""
    keys, texts = {one.key for one in columns}, column.texts
    numeric = any(map(looks_numeric, column.cells))
    meant = misspelt(column.key)
    is_name = meant in ("subsystem", "component")
    if meant and meant not in keys and (is_name or (numeric and KINDS[meant] != "text")):
        raise column.title.error(
            f"unknown column {shown(column.title.text)}. Did you mean {meant!r}? "
            f"Pass {column.setting(meant)}, or {column.setting(IGNORE)}"
        )
    if not keys.intersection(FAILURE_COLUMNS):
        return  # the table's own error says more
    words = set(words_of(column.title.text))
    if any(one.is_base_rate and one.key == IGNORE for one in columns):
        keys.add("predicted")
    column.is_derived = any(words & set(own.split()) and keys & of for own, of in _DERIVED)
    topic = topic_of(column.title.text)
    if column.key in ("n", "no", "no.", "nr", "number", "amount", "nos") and numeric:
        topic = None if _are_line_numbers(texts) or keys & {"quantity", *COUNTS} else "quantity"
    if words >= {"safety"} and words & {"related", "relevant"}:
        topic = None if all(map(notation.yes_or_no, texts)) else "failure"
    is_prose = not numeric and 2 * sum(len(text.split()) > 3 for text in texts) > len(texts)
    is_single_channel = "hft" in words and set(texts) == {"0"}
    is_label = topic == "quantity" and not numeric and words & {"units", "operating", "running"}
    if topic and not (column.is_derived or is_prose or is_single_channel or is_label):
        raise _cannot_use(column, topic, keys)
    is_free_text = is_prose or column.key in NOTE_COLUMNS
    if suspected := not is_free_text and suspected_topic(column, "failure_mode" in keys):
        is_spread = "std" in words and keys & {"mttf", "mtbf"}
        if not column.is_derived or is_spread or "production" in suspected:
            raise _cannot_use(column, suspected, keys)
    column.is_derived &= bool(topic or suspected or words & {"sff", "sil", "rrf"})


def _are_line_numbers(texts: list[str]) -> bool:
    """Whether they rise from row to row, as no column of counts does for long."""
    numbers = [_leading_number(text) for text in texts]
    return numbers[0] <= 1 + 9 * (len(texts) > 2) and numbers == sorted(set(numbers))


def _cannot_use(column: Column, topic: str, keys: set[str]) -> InputError:
    """The refusal of a column that seems to bear on a topic. `keys` are those of its table."""
    is_likely = topic == "quantity" and "quantity" not in keys and " " not in column.title.text
    return column.title.error(
        f"the column {shown(column.title.text)} seems to bear on {topic}, and rrap cannot use it. "
        f"Say what it is, as in {column.setting('quantity' if is_likely else 'KEY')}. Or pass "
        f"{column.setting(IGNORE)}, and the answer will take no account of it"
    )
