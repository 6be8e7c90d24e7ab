"""Columns of a distribution's parameters, or of field data: each is known by its neighbours."""

from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import normalized, unit_factor, words_of
from rrap.io.tables.columns.keys import CERTIFIED, FILLERS, KINDS, LIFE_COLUMNS
from rrap.io.tables.columns.notation import distribution_of
from rrap.io.tables.files.numbers import looks_numeric
from rrap.model.reading import IGNORE

_OF_WEIBULL = {"gamma": "lifetime.location", "location": "lifetime.location"}
_OF_WEIBULL |= {"t0": "lifetime.location", "threshold": "lifetime.location"}
_OF_ANY = {"mean": "lifetime.mean", "median": "lifetime.median", "mu": "lifetime.mu"}
_OF_ANY |= {"std": "lifetime.std", "sd": "lifetime.std", "sigma": "lifetime.sigma"}
_IN_HOURS = {"lifetime.mu": "lifetime.mean", "lifetime.sigma": "lifetime.std"}
_COUNTED = {"failure", "breakdowns"}
_OF_COUNTS = {*_COUNTED, "quantity", "number", "total", "observed", "no", "n"}
_SUMMED = {"total", "aggregated", "cumulative", "exposure", "observed"}


def name_parameters(columns: list[Column]) -> None:
    """Set the keys of the columns that state a distribution, or failures in so many hours."""
    free = [one for one in columns if not one.is_stated and one.texts]
    for column in free:
        _name_type(column)
    keys = {one.key for one in columns}
    kinds = {
        distribution_of(text) for one in columns if one.key == "lifetime.type" for text in one.texts
    }
    is_weibull = "weibull" in kinds or keys & {"lifetime.scale", "lifetime.shape"}
    names = (_OF_WEIBULL if is_weibull else {}) | (_OF_ANY if kinds else {})
    if is_weibull and "lifetime.shape" not in keys:
        names = names | {"beta": "lifetime.shape"}
    for column in (one for one in free if any(looks_numeric(one.split(c)[0]) for c in one.cells)):
        if key := names.get(_name(column)):
            is_time = unit_factor("mttf", column.unit) or kinds <= {"normal", "exponential"}
            column.key = _IN_HOURS.get(key, key) if is_time else key
    _share_unit(columns)
    _name_field_data(free, columns)


def _name(column: Column) -> str:
    words = set(words_of(column.title.text)) - set(words_of(column.unit)) - FILLERS
    return " ".join(sorted(words - {"life", "lifetime", "weibull", "parameter"}))


def _name_type(column: Column) -> None:
    """Names of distributions show what they are under any header. A Shape may be "round"."""
    has_numbers = any(text[0].isdigit() or text[0] in ".," for text in column.texts)
    if column.key in ("lifetime.shape", "lifetime.scale") and not has_numbers:
        column.key = IGNORE
    if column.key in KINDS and column.key != "mode_share":
        return
    kinds = set(map(distribution_of, set(column.texts)))
    if kinds & {"weibull", "lognormal", "exponential"} or (
        column.key == "mode_share" and kinds - {None}
    ):
        is_repair = {"repair", "mttr", "downtime"}.intersection(words_of(column.title.text))
        column.key = "repair_time.type" if is_repair else "lifetime.type"


def _share_unit(columns: list[Column]) -> None:
    """A location or a deviation with no unit of its own is in that of the scale or the mean."""
    by_key = {one.key: one for one in columns}
    for keys, others in (
        (
            ("lifetime.location", "lifetime.std"),
            ("lifetime.scale", "lifetime.mean", "mttf", "mtbf"),
        ),
        (("repair_time.std",), ("mttr",)),
    ):
        units = [by_key[key].unit for key in others if key in by_key]
        for column in (by_key[key] for key in keys if key in by_key and units):
            column.unit = column.unit if column.has_units else units[0]


def _name_field_data(free: list[Column], columns: list[Column]) -> None:
    hours = next((one for one in free if one.key == "observed_hours"), None)
    if hours is None or normalized(hours.title.text).startswith("observed"):
        return
    keys, words = {one.key for one in columns}, {one: set(words_of(one.title.text)) for one in free}
    counts = [one for one in free if words[one] & _COUNTED and words[one] <= _OF_COUNTS]
    if len(counts) != 1:
        hours.key = normalized(hours.title.text)  # it may be an age or a duty: it is not known
    elif keys.intersection((*LIFE_COLUMNS, *CERTIFIED)):  # the data behind the stated rate
        hours.key = counts[0].key = IGNORE
    elif keys & {"quantity", "installed", "units"} and not words[hours] & _SUMMED:
        raise hours.title.error(
            "it is unclear whether these are the hours of one unit, or of all. If they are of all, "
            f"pass {hours.setting('observed_hours')} and {counts[0].setting('observed_failures')}"
        )
    else:
        counts[0].key = "observed_failures"
