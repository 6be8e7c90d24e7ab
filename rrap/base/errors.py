"""The errors that users see."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, Self

from rrap.base.diagnostics import Diagnostic

MOST_FAULTS = 20  # reported at once


class InputError(ValueError):
    """Bad input. `diagnostics` has each fault with its place, its value and its remedy.

    A `message` is a sentence on the fault, and then one with the remedy.
    """

    code = "invalid"

    def __init__(self, message: str, *where: str, code: str = "", value: Any = None) -> None:
        super().__init__(message, *where)
        text, _, remedy = message.rpartition(". ") if ". " in message else (message, "", "")
        self.diagnostics: tuple[Diagnostic, ...] = (
            Diagnostic(code or self.code, where, text, remedy, value),
        )

    @classmethod
    def of_all(cls, diagnostics: Iterable[Diagnostic]) -> Self:
        """One error for several faults. There must be at least one."""
        first, *others = {str(one): one for one in diagnostics}.values()
        error = cls(first.message, *first.where)
        error.diagnostics = (first, *others)[:MOST_FAULTS]
        return error

    @property
    def message(self) -> str:
        """The first fault and its remedy."""
        return self.diagnostics[0].message

    @property
    def where(self) -> tuple[str, ...]:
        """The place of the first fault."""
        return self.diagnostics[0].where

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))

    def inside(self, *where: str) -> Self:
        """The same error, placed within a file, table or key."""
        return self.of_all(replace(one, where=(*where, *one.where)) for one in self.diagnostics)


class TooLarge(InputError):
    """Input past one of the stated ceilings."""

    code = "too_large"


class NoExactMethod(InputError):
    """A model past the reach of a method. The ladder then goes on to the next one."""

    code = "too_large"

    @classmethod
    def of(cls, model: str) -> "NoExactMethod":
        """The error for a model, given in words, that no method can evaluate."""
        return cls(f"no method reaches {model}. Merge parts that are alike, or allow fewer units")


class Unsupported(InputError):
    """A problem that the chosen solver cannot take."""

    code = "unsupported"


class Faults:
    """Collects the faults of steps that do not depend on each other, to raise them together.

    Each step runs in `with faults:`. Then `faults.check()` raises all that were found.
    """

    def __init__(self) -> None:
        self._errors: list[InputError] = []

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if not isinstance(error, InputError):
            return False
        self._errors.append(error)
        if len(self._errors) >= MOST_FAULTS or isinstance(error, TooLarge):
            self.check()
        return True

    def has(self, code: str) -> bool:
        """Whether some fault so far is of this kind."""
        return any(one.code == code for error in self._errors for one in error.diagnostics)

    def check(self) -> None:
        """Raise one InputError with all the faults so far, if there are any."""
        if self._errors:
            each = (one for error in self._errors for one in error.diagnostics)
            raise type(self._errors[0]).of_all(each) from None


@contextmanager
def within(*where: str) -> Iterator[None]:
    """Prefix the place to any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise error.inside(*where) from None


def shown(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them."""
    by_lower = {option.lower(): option for option in known}
    nearest = get_close_matches(str(name)[:100].lower(), by_lower, n=1)
    if nearest:
        remedy = f"Did you mean {by_lower[nearest[0]]!r}?"
    elif by_lower:
        options = list(by_lower.values())
        remedy = f"Use one of: {', '.join(options[:24])}{', ...' if len(options) > 24 else ''}"
    else:
        remedy = "None is defined"
    fault = Diagnostic("unknown", (), f"unknown {kind} {shown(name)}", remedy, name)
    return InputError.of_all([fault])


def respelt(names: Iterable[str], bare: Callable[[str], str] = str) -> Iterator[tuple[str, str]]:
    """Pairs of an earlier and a later name that differ only in case, or in what `bare` drops."""
    spellings: dict[str, str] = {}
    for name in names:
        key = bare(name)
        key = key.casefold() if len(key) > 1 else key  # "a" and "A" may well be meant
        if (first := spellings.setdefault(key, name)) != name:
            yield first, name


def refuse_near_duplicates(kind: str, names: Iterable[str]) -> None:
    """Raise InputError if two names differ only in case.

    It is for names that are declared by use, where a typo would silently make a new one.
    """
    for first, name in respelt(names):
        raise InputError(
            f"the {kind}s {shown(first)} and {shown(name)} differ only in case. "
            "Spell them alike, or rename one"
        )


def refuse_repeats(kind: str, names: Iterable[str]) -> None:
    """Raise InputError if a name occurs twice. `kind` says what the names are of."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            message = f"the {kind} name {shown(name)} is repeated. Give each its own name"
            raise InputError(message, code="repeated", value=name)
        seen.add(name)
