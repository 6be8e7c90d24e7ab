"""Time rrap beside its peers, in one run. docs/benchmarks.md gives the method."""

import argparse
import platform
from importlib import import_module
from pathlib import Path

SUITES = (
    "commands",
    "matching",
    "series",
    "genetic",
    "transfers",
    "functions",
    "backbones",
    "networks",
    "trees",
    "dynamic_trees",
    "maintenance",
    "plants",
    "structures",
    "nonlinear",
    "capacity",
    "models",
    "monte_carlo",
    "batches",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"default: {' '.join(SUITES)}")
    parser.add_argument("--data", type=Path, help="a folder with the outside data sets")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {unknown.pop()}")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for name in arguments.suites or SUITES:
        suite = import_module(name)
        print(f"\n## {suite.__doc__}\n")
        suite.run(arguments.data)


if __name__ == "__main__":
    main()
