"""The app's work, without a browser."""

import tomllib
from functools import partial

import pytest
from support import INSTANCES, near

import rrap
from rrap.app import arrangement, parts
from rrap.app.keys import value_of
from rrap.app.workspace import Workspace

PUMPS = (INSTANCES / "pump-list.csv").read_bytes()


@pytest.fixture
def workspace(tmp_path):
    for name in ("start", "uploads"):
        (tmp_path / name).mkdir()
    return Workspace(tmp_path / "start", tmp_path / "uploads")


def type_into(workspace, row, title, text):
    keys = workspace.resolved
    column = next(one for one in parts.columns_of(keys) if one.title == title)
    change = partial(parts.with_cell, row=parts.rows_of(keys)[row], column=column, text=text)
    workspace.edit_parts(change, "parts")


@pytest.mark.parametrize("name", rrap.example())
def test_the_downloaded_file_is_the_same_problem(name, workspace, monkeypatch):
    monkeypatch.setattr(rrap, "evaluate", lambda *_, **__: None)  # some take seconds
    workspace.open_example(name)
    saved = rrap.load(tomllib.loads(workspace.problem_file()))
    assert saved.to_dict() == rrap.example(name).to_dict()


def test_editing_a_sheet_keeps_its_descriptions_and_can_be_undone(workspace):
    workspace.upload("pumps.csv", PUMPS)
    before = workspace.result.unavailability
    type_into(workspace, 3, "Repair time (h)", "1 day")
    dosing = workspace.result.design[3]
    assert (dosing.unavailability, dosing.description) == (near(24 / 12_024), "dosing pump")
    type_into(workspace, 3, "MTBF (h)", "-4")
    assert (workspace.result, workspace.error_field) == (None, "parts")
    assert "mtbf" in workspace.error
    workspace.undo()
    workspace.undo()
    assert (workspace.result.unavailability, workspace.error) == (before, "")


def test_rows_can_be_added_renamed_and_removed(workspace):
    for _ in range(3):
        workspace.edit_parts(parts.with_subsystem, "parts")
    workspace.edit(partial(arrangement.joined, moved=(2,), target=(1,), how="parallel"), "")
    type_into(workspace, 1, "Subsystem", 'pump "A", left')
    workspace.edit_parts(partial(parts.with_alternative, row=parts.Row(0, None)), "parts")
    q = 24 / 10_024
    assert workspace.result.availability == near((1 - q) * (1 - q * q))
    assert len(workspace.problem.model.blocks[0].parts) == 2
    workspace.edit_parts(partial(parts.without_row, row=parts.Row(2, None)), "parts")
    assert workspace.result.availability == near((1 - q) ** 2)


@pytest.mark.parametrize(
    ("before", "moved", "target", "how", "after"),
    [
        ("series(a, b, c)", (2,), (0,), "standby", "series(standby(a, c), b)"),
        ("series(parallel(a, b), c)", (1,), (0, 0), "parallel", "parallel(a, c, b)"),
        ("series(parallel(a, b), c)", (0, 1), (), "series", "series(a, c, b)"),
        ("series(kofn(1, a, b), c)", (1,), (0, 2), "series", "kofn(1, a, series(b, c))"),
        ("series(not(a), b)", (0, 0), (0,), "parallel", "series(not(a), b)"),
    ],
)
def test_joining_blocks(before, moved, target, how, after):
    assert arrangement.joined({"structure": before}, moved, target, how) == {"structure": after}


def test_no_file_outside_the_start_folder_is_read(workspace, tmp_path):
    (outside := tmp_path / "outside.csv").write_bytes(PUMPS)
    (tmp_path / "start" / "inside.csv").write_bytes(PUMPS)
    (tmp_path / "start" / "link.csv").symlink_to(outside)
    for name in (outside, "../outside.csv", "link.csv"):
        workspace.upload("problem.toml", f"catalog = '{name}'".encode())
        assert "outside the folder" in workspace.error
        assert not workspace.resolved
    workspace.upload("problem.toml", b"catalog = 'inside.csv'\nmission_time = 1")
    assert len(workspace.result.design) == 4
    workspace.upload("../escaped.csv", PUMPS)
    assert not (tmp_path / "escaped.csv").exists()


def test_a_problem_waits_for_the_table_that_it_names(workspace):
    workspace.upload("plant.toml", (INSTANCES / "pump-list.toml").read_bytes())
    assert workspace.error.startswith("pump-list.csv: there is no such file")
    workspace.upload("pump-list.csv", PUMPS)
    workspace.solve()
    assert workspace.result.objective == rrap.solve(rrap.example("pump-list")).objective


@pytest.mark.parametrize(
    ("text", "value"),
    [("$65,000", 65_000), ("0,125", "0,125"), ("2 years", "2 years"), (" ", None)],
)
def test_what_is_typed_into_a_field(text, value):
    assert value_of(text) == value
