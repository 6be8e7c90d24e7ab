"""What an Open-PSA model defines, and what a name means in each of its containers."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.io.open_psa.documents import ROOTS, attribute, children, unsupported

EVENTS = ("gate", "basic-event", "house-event")
_KINDS = (*EVENTS, "parameter", "CCF-group")


class Definition(NamedTuple):
    """A gate, event or parameter, with the containers and the file that it stands in."""

    name: str  # the whole dotted path, if it is private
    kind: str
    element: Element
    scope: tuple[str, ...]
    file: str


class Definitions:
    """`histogram` says what a bin's second number is: "values" or "weights"."""

    def __init__(self, histogram: str) -> None:
        self.histogram = histogram
        self.defined: dict[str, dict[str, Definition]] = {kind: {} for kind in _KINDS}
        self.scales: dict[tuple[Element, tuple[str, ...]], float] = {}  # see events.Expression
        self._by_path: dict[tuple[str, str], Definition] = {}

    def add(
        self, container: Element, file: str, scope: tuple[str, ...] = (), role: str = "public"
    ) -> None:
        """Register every definition within a container of a file."""
        size_limits.NESTING.check(len(scope))
        for element in children(container):
            kind, own_role = element.tag.removeprefix("define-"), element.get("role", role)
            if own_role not in ("public", "private"):
                raise InputError(f"the role {shown(own_role)} is unknown. Use public or private")
            if element.tag in (*ROOTS, "model-data"):
                self.add(element, file, (), role)
            elif element.tag in ("define-fault-tree", "define-component"):
                self.add(element, file, (*scope, element.get("name", "")), own_role)
            elif kind in _KINDS and kind != element.tag:
                self._define(kind, element, file, scope, own_role)
                for member in element.iterfind("members/basic-event"):
                    self._define("basic-event", member, file, scope, own_role)
            else:
                raise unsupported(element, "only the fault-tree part of the standard")

    def _define(
        self, kind: str, element: Element, file: str, scope: tuple[str, ...], role: str
    ) -> None:
        path = ".".join((*scope, attribute(element, "name")))
        name = path if role == "private" else attribute(element, "name")
        rivals = EVENTS if kind in EVENTS else (kind,)
        if any(name in self.defined[one] or (one, path) in self._by_path for one in rivals):
            raise InputError(f"{shown(name)} is defined twice. Keep one definition")
        definition = Definition(name, kind, element, scope, file)
        self.defined[kind][name] = self._by_path[kind, path] = definition

    def find(self, name: str, kinds: tuple[str, ...], scope: tuple[str, ...]) -> Definition | None:
        """What a name means in a scope, or None: from the innermost container outwards, then public
        names.
        """
        for depth in range(len(scope), -1, -1):
            path = ".".join((*scope[:depth], name))
            for kind in kinds:
                if found := self._by_path.get((kind, path)):
                    return found
        return next((self.defined[one][name] for one in kinds if name in self.defined[one]), None)
