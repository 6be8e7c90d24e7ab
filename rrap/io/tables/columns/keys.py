"""The keys that a catalog's column can be, what their cells hold, and what the trades call them."""

from typing import Literal

from rrap.hardware.parts.mil217 import Mil217

Kind = Literal["chance", "time", "rate", "fit", "number", "count", "flag", "text", "any"]

RATES = ("failure_rate", "fit", "afr", "mttf", "mtbf")  # five ways to say one thing
CERTIFIED = ("lambda_du", "lambda_dd", "lambda_su", "lambda_sd", "lambda_d", "lambda_s")
LIFE_COLUMNS = ("reliability", "unreliability", *RATES, "availability", "unavailability")
FAILURE_COLUMNS = (
    *LIFE_COLUMNS, "total_rate", "total_fit", "lambda_du", "lambda_dd", "lambda_d",
    "observed_hours", "per_demand", "fail_to_start", "reliability.min", "lifetime.type",
    "lifetime.scale", "lifetime.mean", "mil217.pins",
)  # fmt: skip
COUNTS = ("installed", "required", "standby_units")
SCHEME_KEYS = (
    "required", "running", "dormancy", "common_cause", "common_cause_detected", "crews",
    "load_sharing", "fault_coverage", "scrub_interval", "stages",
    "scheme.coverage", "scheme.size", "switch", "voter",
)  # fmt: skip
SUBSYSTEM_KEYS = (
    "load", "max_load", "test_interval", "staggered", "mixing", "optional", "units",
    "partial_test", "renewal_interval",
)  # fmt: skip

_BY_KIND: dict[Kind, tuple[str, ...]] = {
    "chance": (
        "reliability", "unreliability", "availability", "unavailability", "per_demand", "duty",
        "fail_to_start", "mode_share", "diagnostic_coverage", "dangerous_share", "safe_share",
        "common_cause", "common_cause_detected", "dormancy", "scheme.coverage", "scheme.size",
        "reliability.min", "reliability.max", "switch.per_demand", "switch.per_mission",
        "fault_coverage", "proof_test_coverage", "partial_test.coverage", "sff",
    ),
    "time": (
        "mttf", "mtbf", "mttr", "test_interval", "observed_hours", "scrub_interval",
        "lifetime.scale", "overhaul.age", "overhaul.duration", "repair_time.hours",
        "repair_time.scale", "lifetime.location", "lifetime.mean", "lifetime.median",
        "lifetime.std",
        "repair_time.location", "repair_time.mean", "repair_time.median", "repair_time.std",
        "partial_test.interval", "renewal_interval",
    ),
    "rate": (
        "failure_rate", "total_rate", "afr", "repair_rate", "safe_rate", "switch.failure_rate",
        "lifetime.rate", "repair_time.rate",
    ),
    "fit": ("fit", "total_fit", *CERTIFIED),
    "number": (
        "quantity", "capacity", "repair_cost", "error_factor", "load", "max_load",
        "observed_failures", "overhaul.cost", "load_sharing",
    ),
    "count": (*COUNTS, "running", "crews", "stages", "units.min", "units.max"),
    "flag": ("constant", "staggered", "mixing", "optional", "overhaul.one_at_a_time"),
    "text": (
        "subsystem", "component", "description", "designators", "failure_mode", "mode_class",
        "scheme", "role", "fitted", "not_fitted",
    ),
    "any": (
        "lifetime.type", "lifetime.shape", "lifetime.slope", "lifetime.mu", "lifetime.sigma",
        "device_type",
        *(f"repair_time.{key}" for key in ("type", "shape", "slope", "mu", "sigma")),
        *(f"mil217.{key}" for key in Mil217.model_fields),
    ),
}  # fmt: skip
KINDS: dict[str, Kind] = {key: kind for kind, keys in _BY_KIND.items() for key in keys}
KINDS |= {
    f"voter.{key}": KINDS[key]
    for key in (*LIFE_COLUMNS, "mttr", "repair_rate", "per_demand", "diagnostic_coverage")
    if key != "afr"
}

# Headers are compared as bags of words, so "Qty installed" is also "Installed quantity".
PHRASES = {
    "subsystem": "sub system; subsystem name",
    "component": "component name",
    "description": "desc; part description; equipment description; item description; "
    "component description; device description",
    "designators": "designator; reference; ref; refdes; ref des; reference designator; "
    "part reference; ref designator; circuit reference",
    "failure_mode": "mode; failure modes; potential failure mode; severity failure mode",
    "mode_class": "s d; s d ne; safe dangerous; safe dangerous no effect; failure class; "
    "failure classification; failure category; failure type; mode classification",
    "mode_share": "distribution; mode ratio; failure mode ratio; mode distribution; "
    "failure mode distribution; failure distribution; fmd; failure mode share; mode fraction",
    "dangerous_share": "dangerous; dangerous fraction; dangerous ratio",
    "safe_share": "safe; safe fraction; safe ratio",
    "failure_rate": "failurerate; lambda; hazard rate; fr; mean failure rate; failure rate lambda; "
    "lambda p; part failure rate; predicted failure rate; failure frequency; rate",
    "fit": "fit rate; failure rate fit; lambda fit",
    "afr": "annual failure rate; annualized failure rate; yearly failure rate",
    "total_rate": "total failure rate; total lambda; n lambda; quantity lambda; total fr; "
    "quantity failure rate",
    "total_fit": "total fit rate; quantity fit; total failure rate fit",
    "mttf": "mean time failure; mean life",
    "mtbf": "mean time between failures",
    "mttr": "repair time; mean time repair; mean repair time; mean time restore; "
    "mean time restoration; mdt; mean down time; mean downtime; restoration time; repair duration; "
    "repairtime; active repair time",
    "repair_rate": "mu",
    "availability": "sla; uptime",
    "unavailability": "forced outage rate; efor; efor d; eford",
    "duty": "duty cycle",
    "diagnostic_coverage": "dc; coverage; dcd; dc d; dc avg; diag coverage",
    "safe_rate": "spurious trip rate; spurious rate; spurious failure rate",
    "lambda_du": "du; dangerous undetected; lambda dangerous undetected",
    "lambda_dd": "dd; dangerous detected; lambda dangerous detected",
    "lambda_su": "su; safe undetected; lambda safe undetected",
    "lambda_sd": "sd; safe detected; lambda safe detected",
    "lambda_d": "lambda dangerous; dangerous failure rate",
    "lambda_s": "lambda safe; safe failure rate",
    "test_interval": "proof test interval; proof test period; test period; ti; t1; pti; tproof; "
    "t proof; proof test; proof interval",
    "proof_test_coverage": "ptc; cpt; c pt; proof coverage; test coverage; pte; "
    "proof test effectiveness; proof test coverage factor; proof test coverage ptc",
    "partial_test.interval": "pst interval; pvst interval; partial stroke interval; "
    "partial stroke test interval; partial valve stroke test interval",
    "partial_test.coverage": "pst coverage; pvst coverage; partial stroke coverage; pstc; "
    "partial stroke test coverage; partial valve stroke test coverage",
    "renewal_interval": "renewal; replacement interval",
    "sff": "safe failure fraction; safe failure fraction sff",
    "device_type": "element type; subsystem type; hardware type",
    "common_cause": "beta; beta factor; ccf; ccf beta; ccf factor; common cause factor; "
    "common cause beta; ccf beta factor; common cause failure; beta du",
    "common_cause_detected": "beta d; beta d factor; beta dd; beta detected",
    "scheme": "architecture; vote; voting; moon; koon; m oo n; k oo n; k n; m n; redundancy; "
    "voting architecture; voting logic; redundancy scheme; redundancy type; sparing; "
    "voting scheme; voting arrangement",
    "role": "duty standby; duty standby role; operating role",
    "quantity": "quantity parts; quantity board; quantity assembly; quantity used; "
    "quantity components; quantity items",
    "installed": "quantity installed; n installed; installed units; quantity installed units",
    "required": "quantity required; k required; required units; minimum required; "
    "quantity duty; duty units; quantity operating; quantity required units; "
    "minimum quantity required",
    "standby_units": "standby; quantity standby; installed spares",
    "running": "quantity running; running units",
    "crews": "repair crews; quantity crews",
    "capacity": "rated capacity; nameplate capacity",
    "fail_to_start": "failure start; fts; start failure; start failure probability; "
    "failure start probability; failure demand; failure start rate",
    "per_demand": "start reliability; starting reliability; start probability",
    "fitted": "populate; populated; mounted; placed; stuffed; assembled; fit part",
    "not_fitted": "dnp; dnf; dni; dnm; do not populate; do not fit; do not place; "
    "do not install; not populated; not mounted; nofit; no fit; no stuff; exclude from board",
    "lifetime.shape": "weibull shape; weibull beta; shape parameter; shape beta; "
    "weibull shape parameter; shape",
    "lifetime.scale": "weibull scale; weibull eta; eta; scale parameter; characteristic life; "
    "scale eta; weibull scale parameter; scale",
    "lifetime.location": "weibull location; weibull gamma; location parameter; location gamma; "
    "failure free time; failure free period; minimum life",
    "lifetime.median": "median life; b50",
    "lifetime.type": "life distribution; lifetime distribution; failure law; failure model",
    "repair_time.type": "repair distribution; repair time distribution; mttr distribution",
    "repair_time.std": "repair std; mttr std",
    "repair_time.sigma": "repair sigma; mttr sigma",
    "repair_time.shape": "repair shape",
    "observed_hours": "operating hours; operating time; running hours; run hours; hours service; "
    "time service; total operating hours; total operating time; aggregated time service; "
    "cumulative hours; cumulative operating hours; exposure hours; exposure time; service hours",
    "repair_time.hours": "fixed repair time",
    "overhaul.age": "overhaul interval; time between overhauls; tbo",
    "overhaul.duration": "overhaul downtime",
    "overhaul.one_at_a_time": "one at a time",
    "units.min": "minimum units",
    "units.max": "maximum units",
}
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
