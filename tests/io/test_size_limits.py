"""Input past a stated limit is refused by name, under a cap on memory and processor time."""

import json
import subprocess
import zipfile

import pytest
from support import ROOT, RRAP, single, system

from rrap.base import size_limits

resource = pytest.importorskip("resource")
LAUGHS = "".join(f'<!ENTITY e{i} "{f"&e{i - 1};" * 10}">' for i in range(1, 12))
NEGATIONS = "<not>" * 9999 + "</not>" * 9999
PARTS = [{"mttf": 9 + i, "uses": {"cost": i + 1}} for i in range(40)]
AXIS = {"from": 1, "to": 2000}


def huge(path):
    with path.open("wb") as file:
        file.truncate(2**33)


def bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book, book.open("x.xml", "w") as sheet:
        for _ in range(150):
            sheet.write(bytes(2**20))


def complete_network(nodes):
    links = [[a, b, f"l{a}-{b}"] for a in range(nodes) for b in range(a)]
    network = {"source": 0, "sink": nodes - 1, "links": links}
    return system({"network": network}, **{name: 0.1 for *_, name in links})


CASES = {
    "huge.toml": (huge, "bytes in an input file"),
    "bomb.xlsx": (bomb, "unpacked workbook"),
    "wide.csv": ("subsystem,mttf\n" + ("," * 3_000 + "\n") * 3_000, "cells in a table"),
    "laughs.xml": (
        f'<!DOCTYPE a [<!ENTITY e0 "x">{LAUGHS}]><opsa-mef>&e11;</opsa-mef>',
        "entities",
    ),
    "deep.toml": ("a = " + "[" * 100_000, "nesting"),
    "dotted.toml": ("a." * 100_000 + "b = 1", "nesting"),
    "deep.json": ('{"a":' * 100_000, "nesting"),
    "deep.xml": (
        f'<opsa-mef><define-gate name="g">{NEGATIONS}</define-gate></opsa-mef>',
        "nesting",
    ),
    "formula.json": (single(mttf=9, uses={"cost": "n+" * 9999 + "n"}), "characters in a formula"),
    "units.json": (single(mttf=9, scheme="1-of-999999"), "units in a subsystem"),
    "menu.json": (
        single(components=PARTS, scheme="standby", mixing=True, units=12),
        "options in one menu",
    ),
    "network.json": (complete_network(30), "nodes across a network"),
    "sweep.json": (
        {"problems": [single(mttf=9)], "sweep": {"mission_time": AXIS, "subsystems.a.mttf": AXIS}},
        "runs in an experiment",
    ),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    resource.setrlimit(resource.RLIMIT_CPU, (40, 40))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_past_a_limit(name, tmp_path):
    (content, words), path = CASES[name], tmp_path / name
    if callable(content):
        content(path)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    command = [*RRAP, "run" if name == "sweep.json" else "solve", name]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=capped)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1), ended.stderr
    assert name in ended.stderr and words in ended.stderr


def test_every_limit_is_stated():
    page = (ROOT / "docs/limits.md").read_text()
    stated = [one for one in vars(size_limits).values() if isinstance(one, size_limits.SizeLimit)]
    assert [one for one in stated if f"| {one.most:,} | {one.what} |" not in page] == []
