"""The results that the public functions return: the model's, able to show themselves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rrap.model import result
from rrap.report import summary, tables
from rrap.report.sections import as_text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Simulation(result.Simulation):
    """Monte Carlo estimates, with intervals at the stated confidence."""

    def __str__(self) -> str:
        return as_text(summary.of_simulation(self))


@dataclass(frozen=True, kw_only=True)
class Result(result.Result):
    """A design, its figures as the evaluator recomputed them, and what is proved about it."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each subsystem."""
        import pandas as pd

        return pd.DataFrame(tables.subsystem_rows(self))

    def __str__(self) -> str:
        return as_text(summary.of_result(self))
