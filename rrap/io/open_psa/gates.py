"""Gates' formulas as structure expressions.

The file says when things fail and a structure says when they work, so and and or change places.
"""

import re
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, unknown
from rrap.io.open_psa.documents import attribute, children, only_child, unsupported
from rrap.io.open_psa.names import EVENTS, Definitions
from rrap.model.expression import quoted

_PLAIN = {
    "and": "parallel({})", "or": "series({})", "not": "not({})", "null": "{}",
    "nand": "not(parallel({}))", "nor": "not(series({}))",
}  # fmt: skip
_INPUTS = {"not": 1, "null": 1, "imply": 2}


class Gates:
    """Translates a model's gates. `causes` lists the common causes of each basic event."""

    def __init__(self, model: Definitions, causes: dict[str, list[str]]) -> None:
        self._model, self._causes = model, causes
        self.referenced: list[str] = []

    def works(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> str:
        """The expression for "this formula is false"."""
        size_limits.NESTING.check(depth)
        tag = element.tag
        if tag in EVENTS or tag == "event":
            return self._reference(element, scope)
        if tag in ("constant", "bool"):
            value = attribute(element, "value").lower()
            if value not in ("true", "false"):
                raise InputError(f"the constant {shown(value)} is not allowed. Write true or false")
            return "fails()" if value == "true" else "works()"
        if tag not in (*_PLAIN, "atleast", "cardinality", "xor", "iff", "imply"):
            raise unsupported(
                element, f"{', '.join(_PLAIN)}, atleast, cardinality, xor, iff or imply"
            )
        inputs = [self.works(child, scope, depth + 1) for child in children(element)]
        if not inputs or len(inputs) != _INPUTS.get(tag, len(inputs)):
            raise InputError(f"<{tag}> has {len(inputs)} inputs. Correct it")
        listed, count = ", ".join(inputs), len(inputs)
        if tag in _PLAIN:
            return _PLAIN[tag].format(listed)
        if tag == "imply":
            return f"series(not({inputs[0]}), {inputs[1]})"
        if tag in ("xor", "iff"):
            return f"xor({listed})" if count % 2 or tag == "iff" else f"not(xor({listed}))"
        least = _count(element, "min", int(tag == "atleast"), count)
        too_few = f"kofn({count - least + 1}, {listed})" if least else "fails()"
        if tag == "atleast" or (most := _count(element, "max", least, count)) == count:
            return too_few
        return f"parallel({too_few}, not(kofn({count - most}, {listed})))"

    def _reference(self, element: Element, scope: tuple[str, ...]) -> str:
        name, kind = attribute(element, "name"), element.get("type", element.tag)
        kinds = (kind,) if kind in EVENTS else EVENTS
        found = self._model.find(name, kinds, scope)
        # A basic event that the file leaves undefined may get its figures from the problem file.
        if not found and ("basic-event" not in kinds or self._model.find(name, EVENTS, scope)):
            raise unknown(kind.replace("-", " "), name, self._model.defined[kinds[0]])
        if found and found.kind == "house-event":
            state = children(found.element)
            if state and state[0].tag not in ("constant", "bool"):
                raise unsupported(state[0], f"a constant for the house event {shown(name)}")
            return self.works(only_child(found.element), scope) if state else "works()"
        names = [found.name if found else name]
        names += self._causes.get(names[0], ())
        self.referenced += names
        return quoted(names[0]) if len(names) == 1 else f"series({', '.join(map(quoted, names))})"


def _count(element: Element, key: str, least: int, most: int) -> int:
    text = attribute(element, key)
    if not re.fullmatch("[0-9]{1,9}", text) or not least <= int(text) <= most:
        raise InputError(
            f"<{element.tag}> asks for {shown(text)} of {most} inputs. "
            f"Set {key} from {least} to {most}"
        )
    return int(text)
