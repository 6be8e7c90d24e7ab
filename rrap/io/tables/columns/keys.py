"""The keys that a catalog's column can be, what their cells hold, and what the trades call them.

Most follow from the keys' declarations. Only the columns that exist in tables alone are listed
here.
"""

from collections.abc import Iterator

from pydantic import BaseModel

from rrap.base.keys import Key, Kind, keys_of
from rrap.behaviour.parts.component import ComponentKeys
from rrap.behaviour.schemes import SCHEMES
from rrap.schema.subsystem import Defaults

RATES = ("failure_rate", "fit", "afr", "mttf", "mtbf")  # five ways to say one thing
CERTIFIED = ("lambda_du", "lambda_dd", "lambda_su", "lambda_sd", "lambda_d", "lambda_s")
LIFE_COLUMNS = ("reliability", "unreliability", *RATES, "availability", "unavailability")
FAILURE_COLUMNS = (
    *LIFE_COLUMNS, "total_rate", "total_fit", "lambda_du", "lambda_dd", "lambda_d",
    "observed_hours", "per_demand", "fail_to_start", "reliability.min", "lifetime.type",
    "lifetime.scale", "lifetime.mean", "mil217.pins",
)  # fmt: skip
COUNTS = ("installed", "required", "standby_units")

# Each column that is no key of a problem, with its kind and its other names.
_OF_TABLES: dict[str, tuple[Kind, str]] = {
    "subsystem": ("text", "sub system; subsystem name"),
    "component": ("text", "component name"),
    "description": (
        "text",
        "desc; part description; equipment description; item description; component description; "
        "device description",
    ),
    "designators": (
        "text",
        "designator; reference; ref; refdes; ref des; reference designator; part reference; "
        "ref designator; circuit reference",
    ),
    "failure_mode": ("text", "mode; failure modes; potential failure mode; severity failure mode"),
    "mode_class": (
        "text",
        "s d; s d ne; safe dangerous; safe dangerous no effect; failure class; "
        "failure classification; failure category; failure type; mode classification",
    ),
    "mode_share": (
        "chance",
        "distribution; mode ratio; failure mode ratio; mode distribution; "
        "failure mode distribution; failure distribution; fmd; failure mode share; mode fraction",
    ),
    "dangerous_share": ("chance", "dangerous; dangerous fraction; dangerous ratio"),
    "safe_share": ("chance", "safe; safe fraction; safe ratio"),
    "afr": ("rate", "annual failure rate; annualized failure rate; yearly failure rate"),
    "total_rate": (
        "rate",
        "total failure rate; total lambda; n lambda; quantity lambda; total fr; "
        "quantity failure rate",
    ),
    "total_fit": ("fit", "total fit rate; quantity fit; total failure rate fit"),
    "lambda_du": ("fit", "du; dangerous undetected; lambda dangerous undetected"),
    "lambda_dd": ("fit", "dd; dangerous detected; lambda dangerous detected"),
    "lambda_su": ("fit", "su; safe undetected; lambda safe undetected"),
    "lambda_sd": ("fit", "sd; safe detected; lambda safe detected"),
    "lambda_d": ("fit", "lambda dangerous; dangerous failure rate"),
    "lambda_s": ("fit", "lambda safe; safe failure rate"),
    "role": ("text", "duty standby; duty standby role; operating role"),
    "standby_units": ("count", "standby; quantity standby; installed spares"),
    "fail_to_start": (
        "chance",
        "failure start; fts; start failure; start failure probability; "
        "failure start probability; failure demand; failure start rate",
    ),
    "fitted": ("text", "populate; populated; mounted; placed; stuffed; assembled; fit part"),
    "not_fitted": (
        "text",
        "dnp; dnf; dni; dnm; do not populate; do not fit; do not place; do not install; "
        "not populated; not mounted; nofit; no fit; no stuff; exclude from board",
    ),
    "lifetime.median": ("time", "median life; b50"),
    "lifetime.type": (
        "any",
        "life distribution; lifetime distribution; failure law; failure model",
    ),
    "repair_time.median": ("time", "repair median"),
    "repair_time.type": ("any", "repair distribution; repair time distribution; mttr distribution"),
    "repair_time.std": ("time", "repair std; mttr std"),
    "repair_time.sigma": ("any", "repair sigma; mttr sigma"),
    "repair_time.shape": ("any", "repair shape"),
}
_OF_SCHEMES_ONLY = ("coverage", "size")  # alone, these words mean other things in a table


def _columns(record: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, Key]]:
    """A record's keys that fit into one cell, each with its dotted path."""
    for one in keys_of(record):
        path = prefix + one.name
        if one.name == "scheme":
            yield path, one._replace(kind="text")
        elif one.kind or (prefix and not one.records and not prefix.startswith("voter")):
            yield path, one
        if not prefix and one.name not in ("components", "scheme"):
            for inner in one.records:
                yield from _columns(inner, f"{path}{'_' if path == 'observed' else '.'}")


_DECLARED = [
    *_columns(Defaults),
    *(
        (f"scheme.{path}" if path in _OF_SCHEMES_ONLY else path, one)
        for scheme in SCHEMES.values()
        for path, one in _columns(scheme)
        if path != "transitions"
    ),
]
KINDS: dict[str, Kind] = {path: one.kind or "any" for path, one in reversed(_DECLARED)}
KINDS |= {name: kind for name, (kind, _) in _OF_TABLES.items()}
# Headers are compared as bags of words, so "Qty installed" is also "Installed quantity". One that
# fits several keys, as those of a life fit a repair time too, belongs to the first.
PHRASES = [
    *((name, headers) for name, (_, headers) in _OF_TABLES.items()),
    *((path, one.headers) for path, one in _DECLARED if one.headers),
]
SUBSYSTEM_KEYS = tuple(
    name
    for name in Defaults.model_fields
    if name not in (*ComponentKeys.model_fields, "components", "scheme", "installed")
)
SCHEME_KEYS = tuple(
    f"scheme.{name}" if name in _OF_SCHEMES_ONLY else name
    for name in dict.fromkeys(name for one in SCHEMES.values() for name in one.model_fields)
    if name not in SUBSYSTEM_KEYS
)
SYNONYMS = {
    **dict.fromkeys(("qty", "qnty", "qte", "qté", "quant", "count", "pcs", "pieces"), "quantity"),
    **dict.fromkeys(("menge", "anzahl", "stück", "stückzahl", "cantidad", "quantité"), "quantity"),
    **dict.fromkeys(("quantità", "quantidade", "počet", "ilość", "количество"), "quantity"),
    **dict.fromkeys(("aantal", "antal", "数量", "quantities", "instances", "num"), "quantity"),
    **dict.fromkeys(("req", "reqd", "needed", "need"), "required"),
    **dict.fromkeys(("fail", "fails", "failures", "failed"), "failure"),
    **dict.fromkeys(("ext", "extended", "sum", "tot", "subtotal", "overall"), "total"),
    **{"min": "minimum", "max": "maximum", "prob": "probability", "inst": "installed"},
    **{"fits": "fit", "refs": "ref", "references": "reference", "designators": "designator"},
    **dict.fromkeys(("stdev", "stddev"), "std"),
    **{"annualised": "annualized", "stby": "standby", "rates": "rate", "votes": "vote"},
}
FILLERS = frozenset(
    ("of", "the", "to", "in", "on", "per", "a", "or", "x", "out", "each", "unit", "piece", "value")
)

# Where no column has the plain name, the first of these that a table has stands for it.
STAND_INS = {
    "subsystem": ("assembly",),
    "component": (
        "part", "part_name", "equipment", "device", "item_name", "name", "item", "part_number",
        "part_no", "part_no.", "tag", "tag_no", "tag_no.", "tag_number", "equipment_name",
    ),
}  # fmt: skip
NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks")
