"""The results that the public functions return: the model's, able to show themselves."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rrap.base.errors import InputError
from rrap.base.text import as_html
from rrap.io.files import check_output, write_text
from rrap.model import result
from rrap.report import estimates, summary, tables
from rrap.report.sections import as_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Simulation(result.Simulation):
    """Monte Carlo estimates, with intervals at the stated confidence."""

    def __str__(self) -> str:
        return as_text(estimates.of_simulation(self))


@dataclass(frozen=True, kw_only=True)
class Result(result.Result):
    """A design, its figures as the evaluator recomputed them, and what is proved about it."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each subsystem."""
        import pandas as pd

        return pd.DataFrame(tables.subsystem_rows(self))

    def plot(self) -> "Figure":
        """The chart that bears most on the question."""
        from rrap.report.plots import of_design

        if (first := next(of_design(self), None)) is None:
            raise InputError("this result has nothing to plot")
        return first.figure

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """Build the result's HTML page.

        Args:
            path: If given, the page is written there too.

        Returns:
            The page's text.
        """
        from rrap.report.pages import result_page

        page = result_page(self).html
        if path is not None:
            check_output(Path(path))
            write_text(Path(path), page)
        return page

    def save_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the report's figures into a folder as SVG and PDF, and return their paths."""
        from rrap.report.pages import result_page

        return result_page(self).write_figures(Path(folder))

    def _repr_html_(self) -> str:
        sections = summary.of_result(self)
        return "".join(as_html([s.title, *s.lines], s.header, s.rows[:100]) for s in sections)

    def __str__(self) -> str:
        return as_text(summary.of_result(self))
