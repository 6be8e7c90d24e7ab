"""The values that an experiment expects, and the verdict on each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from rrap.base.decimals import typed
from rrap.base.record import Amount, Name, Number, Record, as_list
from rrap.experiments.axes import flattened

MISS = "MISS"
Row = dict[str, Any]


class Expectation(Record):
    """A `figure` of the runs that `where` selects: one `value` for all, or one for each case."""

    label: str = ""
    source: str = ""
    where: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    figure: Name = "reliability"
    value: Annotated[
        tuple[Number, ...],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=float | list[float]),
    ]
    tolerance: Amount | None = None
    proved: bool = False
    reconstruction: str = ""
    corrected: Number | None = None

    @field_validator("where")
    @classmethod
    def _joined_paths(cls, where: dict[str, Any]) -> dict[str, Any]:
        return dict(flattened(where))

    def selects(self, labels: Row) -> bool:
        """Keys that `labels` lacks select everything."""
        return all(labels.get(key, wanted) == wanted for key, wanted in self.where.items())

    def is_near(self, ours: float | None, value: float) -> bool:
        """Within the tolerance, or else equal in the value's digits, and in three at least."""
        decimal = typed(value).normalize()
        last_digit = min(int(decimal.as_tuple().exponent), decimal.adjusted() - 2, 0)
        allowed = 10.0**last_digit / 2 * bool(value) if self.tolerance is None else self.tolerance
        return ours is not None and abs(ours - value) <= allowed + 1e-13 * abs(value)


@dataclass(frozen=True)
class Check:
    """One expected value, against the run that is furthest from it."""

    label: str
    case: str
    figure: str
    expected: float
    ours: float | None
    verdict: str
    source: str
    remark: str


def check(expectation: Expectation, cases: Iterable[tuple[str, list[Row]]]) -> Iterator[Check]:
    """`cases` holds each problem and point of the sweep that is selected, with its runs."""
    values, figure, corrected = expectation.value, expectation.figure, expectation.corrected
    for number, (case, rows) in enumerate(cases):
        value = values[number % len(values)]
        right = value if corrected is None else corrected
        found = [row.get(figure) for row in rows]
        numbers = [one for one in found if isinstance(one, int | float)]
        complete = numbers and len(numbers) == len(found)
        ours = max(numbers, key=lambda one: abs(one - right)) if complete else None
        verdict, remark = "matches", expectation.reconstruction
        if not expectation.is_near(ours, right):
            verdict = MISS
        elif expectation.proved and any(row["status"] != "optimal" for row in rows):
            verdict, remark = MISS, "the value is reached, but not proved"
        elif corrected is not None and not expectation.is_near(ours, value):
            verdict = "misprint in the source"
        elif remark:
            verdict = "matches under a reconstruction"
        yield Check(
            expectation.label, case, figure, value, ours, verdict, expectation.source, remark
        )
