"""The list of commands, and the one place where errors become messages."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

import rrap
from rrap.base.diagnostics import addressing
from rrap.base.errors import InputError
from rrap.cli import batches, files, questions, serving
from rrap.cli.output import BAD_INPUT, FAILURE, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rrap {rrap.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Redundancy allocation and failure-rate reallocation, with a proof of the optimum.

    Exit codes: 0 done, 2 bad input, 3 infeasible, 4 no design found in time, 1 anything else.
    """


for command in (
    *(questions.solve, questions.evaluate, questions.pareto, questions.simulate, questions.compare),
    *(batches.run, batches.reproduce, files.example, files.export, files.schema, serving.app),
):
    app.command()(command)


def _fail(message: object, code: int) -> None:
    tell(f"rrap: {message}")
    sys.exit(code)


def main() -> None:
    """Run the command line, and exit with its code. Errors become one message each."""
    gc.set_threshold(200_000)  # imports and big problems make many objects, and little garbage
    atexit.register(gc.freeze)  # nor is there any point in looking for it at the end
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with addressing("terminal"):
            app(prog_name="rrap")
    except InputError as error:
        _fail("\nrrap: ".join(map(str, error.diagnostics)), BAD_INPUT)
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(FAILURE)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error, FAILURE)
    except MemoryError:
        _fail("out of memory. Make the problem smaller, or allow more memory", FAILURE)
