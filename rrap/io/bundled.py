"""The instances and experiments that ship with rrap."""

import re
import tomllib
from pathlib import Path

from rrap.base.errors import InputError, unknown
from rrap.io.files import written_whole

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds them inside the package, and a checkout beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def _named(folder: str) -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in (ROOT / folder).glob("*.toml")))


def instances() -> dict[str, Path]:
    """The path of each example problem, by its name."""
    return _named("instances")


def papers() -> dict[str, Path]:
    """The path of each experiment that reproduces a paper, by its name."""
    return _named("experiments/papers")


def titles(files: dict[str, Path]) -> dict[str, str]:
    """The `name` that each of these files states."""
    return {name: tomllib.loads(path.read_text("utf-8"))["name"] for name, path in files.items()}


def instance(name: str) -> Path:
    """The path of the named example. Raises InputError if there is none."""
    if (source := instances().get(str(name).removesuffix(".toml"))) is None:
        raise unknown("example", name, instances())
    return source


def copy_instance(name: str, destination: Path) -> list[Path]:
    """Copy an instance and the files that it names, to a folder or a .toml path."""
    source = instance(name)
    target = destination if destination.suffix == ".toml" else destination / source.name
    companions = re.findall(
        r'= "([\w-]+\.(?:csv|xml|gml|dft))"', source.read_text(encoding="utf-8")
    )
    copies = {target: source} | {
        target.with_name(file): source.with_name(file) for file in companions
    }
    for copy, original in copies.items():
        if copy.exists() and copy.read_bytes() != original.read_bytes():
            raise InputError("this file exists and differs. Move it, or pass --out", str(copy))
    target.parent.mkdir(parents=True, exist_ok=True)
    for copy, original in copies.items():
        if not copy.exists():
            with written_whole(copy) as draft:
                draft.write_bytes(original.read_bytes())
    return list(copies)
