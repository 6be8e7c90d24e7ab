"""The commands that hand out files: examples, algebraic models and schemas."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from rrap.base.errors import InputError, unknown, within
from rrap.cli import flags
from rrap.cli.flags import Loaded, flag, on_a_problem
from rrap.cli.output import strict_json, tell
from rrap.io import bundled
from rrap.io.files import check_output, written_whole
from rrap.report.sections import Section, as_text


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave it out to list.")] = None,
    out: Annotated[Path, flag("--out", "PATH", "A folder, or a .toml file.")] = Path(),
    as_json: flags.Json = False,
) -> None:
    """List the bundled problems, or copy one."""
    if name is None:
        titles = bundled.titles(bundled.instances())
        print(strict_json(titles) if as_json else as_text([Section(rows=[*titles.items()])]))
        return
    copies = list(map(str, bundled.copy_instance(name, out)))
    print(strict_json({"files": copies}) if as_json else f"Wrote {' and '.join(copies)}")


@on_a_problem
def export(
    loaded: Loaded,
    out: Annotated[
        Path | None, flag("--out", "FILE", "A .lp or .nl file. Default: the problem's name, .lp.")
    ] = None,
) -> None:
    """Write the Pyomo model as LP or NL, for another solver."""
    from rrap.questions.solve import task_of
    from rrap.solvers import pyomo

    out = out or Path(f"{loaded.files[0].stem}.lp")
    check_output(out, loaded.files)
    if out.suffix.lower() not in (".lp", ".nl"):
        raise InputError("end the name in .lp or .nl", str(out))
    with within(*loaded.place), written_whole(out) as draft:
        pyomo.export(task_of(loaded.problem.model), draft, out.suffix.lower()[1:])
    tell(f"Wrote {out}")


def schema(
    kind: Annotated[str, Argument(metavar="[KIND]", help="problem or experiment.")] = "problem",
    as_json: Annotated[bool, flag("--json", None, "It is JSON either way.")] = True,
    markdown: Annotated[
        bool, flag("--markdown", None, "A problem's keys as a page for people to read.")
    ] = False,
) -> None:
    """Print the JSON Schema of a file, for editors."""
    from rrap.experiments.experiment import ExperimentKeys
    from rrap.model.problem import Problem

    if kind not in ("problem", "experiment"):
        raise unknown("kind", kind, ("problem", "experiment"))
    if markdown and kind != "problem":
        raise InputError("--markdown is for the keys of a problem. Leave it out")
    if markdown:
        from rrap.report import key_reference

        print(key_reference.markdown(Problem))
        return
    keys = (Problem if kind == "problem" else ExperimentKeys).model_json_schema()
    if kind == "problem":  # a catalog or a fault tree can supply the subsystems
        del keys["required"]
    print(strict_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **keys}))
