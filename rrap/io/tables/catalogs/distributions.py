"""A row's distribution of lives or of repair times, from whichever parameters its table gives."""

import math
from typing import Any

from rrap.base.errors import InputError, shown
from rrap.io.tables.columns.notation import distribution_of
from rrap.io.tables.files.numbers import ROUNDING

Keys = dict[str, Any]
_MEANS = {"lifetime": ("mttf", "mtbf"), "repair_time": ("mttr",)}


def as_distribution(figures: Keys, family: str) -> None:
    """Rewrite a row's figures for the `family`, "lifetime" or "repair_time", as one distribution.

    A mean time in the row becomes the distribution's mean, and an exponential stays a mean time.
    """
    own = {key: figures.pop(key) for key in list(figures) if key.startswith(f"{family}.")}
    stated = {key.partition(".")[2]: value for key, value in own.items()}
    if stated.get("location") == 0:
        del stated["location"]
    if not stated:
        return
    kind = _kind(stated, family)
    means = [key for key in _MEANS[family] if key in figures]
    if kind == "exponential" and not stated:
        return
    for key in means:
        _state(stated, "mean", figures.pop(key))
    for key, value in stated.items():
        if isinstance(value, str):
            raise InputError(f"the {key} {shown(value)} is not a number. Write one")
    found = _COMPLETIONS.get(kind, lambda keys: {"type": kind} | keys)(stated)
    figures |= {f"{family}.{key}": value for key, value in found.items()}


def _kind(stated: Keys, family: str) -> str:
    if (text := stated.pop("type", None)) is None:
        implied = {"hours": "fixed", "scale": "weibull", "shape": "weibull"}
        for key in stated.keys() & implied.keys():
            return implied[key]
        raise InputError(f"its {min(stated)} needs a distribution. Name one, such as Normal")
    kind = distribution_of(str(text)) or str(text)
    return "exponential" if (kind, family) == ("fixed", "lifetime") else kind


def _state(keys: Keys, key: str, hours: float) -> None:
    """Set a time. Raises InputError if the row has another for it."""
    if not math.isclose(keys.setdefault(key, hours), hours, rel_tol=ROUNDING):
        raise InputError(f"its figures give a mean of {keys[key]:g} h and of {hours:g} h. Keep one")


def _exponential(keys: Keys) -> Keys:
    if keys.get("shape") == 1:
        del keys["shape"]
    if "location" in keys:
        return _weibull(keys | {"shape": 1})
    for key in keys.keys() & {"scale", "std"}:
        _state(keys, "mean", keys.pop(key))
    return {"type": "exponential"} | keys


def _weibull(keys: Keys) -> Keys:
    if keys.keys() >= {"shape", "scale", "mean"} and keys["shape"] >= 0.1:
        after = keys["scale"] * math.gamma(1 + 1 / keys["shape"])
        _state(keys, "mean", keys.get("location", 0) + after)
        del keys["mean"]
    return {"type": "weibull"} | keys


def _lognormal(keys: Keys) -> Keys:
    """Mu and sigma are those of ln T. The mean, the median and std are those of T."""
    if keys.get("mean") and "std" in keys and "sigma" not in keys:
        keys["sigma"] = math.sqrt(math.log1p((keys.pop("std") / keys["mean"]) ** 2))
    if keys.get("median") and "mu" not in keys:
        keys["mu"] = math.log(keys.pop("median"))
    if keys.get("mean") and 0 < keys.get("sigma", 0) <= 8:
        spread = keys["sigma"] ** 2 / 2
        keys["mu"] = keys.get("mu", math.log(keys["mean"]) - spread)
        _state(keys, "mean", math.exp(min(keys["mu"] + spread, 100)))
        del keys["mean"]
    return {"type": "lognormal"} | keys


def _erlang(keys: Keys) -> Keys:
    if keys.get("mean") and "shape" in keys and "rate" not in keys:
        keys["rate"] = keys["shape"] / keys.pop("mean")
    return {"type": "erlang"} | keys


def _fixed(keys: Keys) -> Keys:
    if "mean" in keys:
        _state(keys, "hours", keys.pop("mean"))
    return {"type": "fixed"} | keys


_COMPLETIONS = {
    "exponential": _exponential,
    "weibull": _weibull,
    "lognormal": _lognormal,
    "erlang": _erlang,
    "fixed": _fixed,
}
