"""The commands that run experiments."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rrap.base.errors import unknown
from rrap.base.text import counted
from rrap.cli import flags, progress
from rrap.cli.flags import flag
from rrap.cli.output import FAILURE, strict_json, tell
from rrap.io import bundled
from rrap.report.sections import Section, as_text

if TYPE_CHECKING:
    from rrap.experiments.experiment import Experiment
    from rrap.experiments.outcome import Outcome
    from rrap.experiments.processes import Processes

Jobs = Annotated[int, flag("--jobs", "N", "How many processes to run at once.")]
Scheduler = Annotated[str | None, flag("--scheduler", "ADDRESS", "Run on a Dask cluster.")]


@contextmanager
def _completed(
    experiment: "Experiment",
    out: Path | None,
    pdf: bool = False,
    processes: "Processes | None" = None,
    /,
    **spread: Any,
) -> Iterator["Outcome"]:
    from rrap.experiments.runner import Spread, completed

    with ExitStack() as stack:
        try:
            with progress.of_runs(experiment.size) as update:
                running = completed(experiment, out, Spread(**spread), update, tell, processes)
                outcome = stack.enter_context(running)
        except KeyboardInterrupt:
            tell("Interrupted." + (" The same command resumes from here." if out else ""))
            raise typer.Exit(FAILURE) from None
        if out:
            from rrap.report.pages import write_experiment_page

            write_experiment_page(outcome, ("svg", "pdf") if pdf else ("svg",))
        yield outcome


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An experiment file.")],
    out: Annotated[Path | None, flag("--out", "FOLDER", "Default: runs/NAME-OF-FILE.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, flag("--dry-run", None, "Validate, and count the runs.")] = False,
    retry_errors: Annotated[bool, flag("--retry-errors", None, "Repeat failed runs.")] = False,
    pdf: Annotated[bool, flag("--pdf", None, "Write the figures as PDF, beside SVG.")] = False,
    as_json: flags.Json = False,
    encoding: flags.Encoding = None,
) -> None:
    """Run an experiment, or resume it."""
    from rrap.experiments.experiment import Experiment
    from rrap.experiments.runner import PAGE, TABLE
    from rrap.report import verdicts

    experiment = Experiment.read(file, encoding)
    if dry_run:
        keys = {"name": experiment.keys.name, "runs": experiment.size, "notes": experiment.notes}
        lines = [f"Valid: {counted(experiment.size, 'run')}.", *experiment.notes]
        print(strict_json(keys) if as_json else as_text([Section(lines=lines)]))
        return
    out = out or Path("runs", file.stem)
    spread = {"jobs": jobs, "scheduler": scheduler, "retry_errors": retry_errors}
    with _completed(experiment, out, pdf, **spread) as outcome:
        if as_json:
            print(strict_json(verdicts.as_keys(outcome)))
        else:
            print(as_text(verdicts.of_outcome(outcome)))
        tell(f"Wrote {out / TABLE} and {out / PAGE}")
        raise typer.Exit(0 if outcome.succeeded else FAILURE)


def reproduce(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...")] = None,
    short: Annotated[bool, flag("--short", None, "Use the exact solver alone.")] = False,
    listing: Annotated[bool, flag("--list", None, "List the names.")] = False,
    out: Annotated[Path | None, flag("--out", "FOLDER", "Keep runs and reports here.")] = None,
    markdown: Annotated[
        Path | None, flag("--markdown", "FOLDER", "Write tables and figures here.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Reproduce the bundled papers' tables. Exits with 1 on a miss."""
    papers = bundled.papers()
    if listing:
        print(as_text([Section(rows=[*bundled.titles(papers).items()])]))
        return
    from rrap.experiments.experiment import Experiment
    from rrap.experiments.processes import Processes
    from rrap.experiments.runner import Spread
    from rrap.report import verdicts

    for name in set(names or ()) - papers.keys():
        raise unknown("experiment", name, papers)
    changes = {"solvers": ["exact"]} if short else {}
    answers, succeeded = [], True
    # The papers share their workers, since each takes a second to start.
    with closing(Processes(Spread(jobs=jobs).jobs)) as processes:
        for name in names or papers:
            experiment = Experiment.read(papers[name], None, **changes)
            with _completed(
                experiment, out and out / name, False, processes, jobs=jobs, scheduler=scheduler
            ) as outcome:
                succeeded &= outcome.succeeded
                answers.append(verdicts.as_keys(outcome))
                if not as_json:
                    print(as_text(verdicts.of_outcome(outcome)), end="\n\n", flush=True)
                if markdown:
                    from rrap.report.markdown import write_markdown

                    write_markdown(markdown, name, outcome)
    if as_json:
        print(strict_json({"succeeded": succeeded, "experiments": answers}))
    else:
        print("Everything is reproduced." if succeeded else "Something is not reproduced.")
    raise typer.Exit(0 if succeeded else FAILURE)
