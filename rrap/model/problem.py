"""The one problem type: what the user wrote, which is valid because it compiles."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from rrap.base.text import as_html, counted
from rrap.model.blocks import Block
from rrap.model.compiler import compiled
from rrap.model.model import Model
from rrap.model.reading import Reading
from rrap.schema.problem import ProblemKeys


class Problem(ProblemKeys):
    """A system and a question about it. The arguments are the keys of a problem file."""

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        if isinstance(stated := keys.get("mission_time"), str):
            unit = re.sub(r"^[^a-zA-Z]*(?:[eE][-+]?\d+)?", "", stated).strip()
            self.reading.unit_labels[""] = unit

    @model_validator(mode="after")
    def _compiles(self) -> Self:
        # These two show what the other keys imply: the phases' length, and the usual figure.
        vars(self).update(mission_time=self.model.mission_time, objective=self.model.objective)
        return self

    @cached_property
    def model(self) -> Model:
        """Its compiled form, which is all that the rest of rrap reads. It is internal."""
        return compiled(self)

    @cached_property
    def reading(self) -> Reading:
        """How its files were read. That is no key, so problems compare without it."""
        return Reading()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, which is compiled anew."""
        twin = super().model_copy(update=update, deep=deep)
        vars(twin).pop("model", None)
        return twin

    def _repr_html_(self) -> str:
        rows = [
            (
                block.name,
                ", ".join(part.name or "" for part in block.parts),
                ", ".join(dict.fromkeys(s.type for s in block.schemes)),
                _counts(block),
            )
            for block in self.model.blocks[:100]
        ]
        goal = f"least {self.objective.saved}" if self.objective.saved else self.model.measure.goal
        limits = "".join(f", {name} at most {limit:g}" for name, limit in self.limits.items())
        lines = [
            self.name,
            f"{counted(len(self.model.blocks), 'subsystem')}. Goal: {goal}{limits}.",
        ]
        return as_html(lines, ("subsystem", "components", "schemes", "units"), rows)


def _counts(block: Block) -> str:
    sizes = [block.sizes(scheme) for scheme in block.schemes]
    least, most = min(one[0] for one in sizes), max(one[-1] for one in sizes)
    least = 0 if block.is_optional else least
    if any(map(block.is_unbounded, block.schemes)):
        return f"{least} or more"
    return str(least) if least == most else f"{least} to {most}"
