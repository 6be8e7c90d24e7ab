"""A key is declared once, and a fault is data that each kind of user reads in their own words."""

import pytest
from support import ROOT, refusal, single

import rrap
from rrap.base.keys import declare, keys_of
from rrap.base.record import Duration, Record
from rrap.report import key_reference


def faults(source):
    with pytest.raises(rrap.InputError) as error:
        rrap.load(source)
    return error.value.diagnostics


def test_every_property_of_the_schema_has_its_help():
    schema = rrap.Problem.model_json_schema()
    tables = {"Problem": schema, **schema["$defs"]}
    bare = [
        f"{name}.{key}"
        for name, table in tables.items()
        for key, one in table.get("properties", {}).items()
        if not one.get("description")
    ]
    assert len(tables) > 20
    assert bare == []


def test_the_manual_has_todays_keys(command):
    written = (ROOT / "docs" / "keys.md").read_text()
    assert command("schema", "--markdown").stdout == written


def test_one_declaration_gives_the_check_the_column_and_the_reference():
    class Pump(Record):
        run_in: Duration = declare("The time before it may take load", 0.0, headers="warm up")

    (key,) = keys_of(Pump)
    assert (key.kind, key.unit, key.headers) == ("time", "h", "warm up")
    assert Pump(run_in="2 days").run_in == 48
    assert "| `run_in` | The time before it may take load | h |" in key_reference.markdown(Pump)


def test_all_faults_of_a_file_come_at_once():
    parts = [{"name": "a", "reliability": 2}, {"name": "b", "mtff": 5}, {"name": "c", "fit": -1}]
    found = faults({"mission_time": 1, "subsystems": parts})
    assert [one.where[0] for one in found] == [f"subsystem '{name}'" for name in "abc"]
    assert (found[0].value, found[1].code) == (2, "unknown")
    assert "'mttf'" in found[1].remedy


def test_all_bad_rows_of_a_table_come_at_once(tmp_path):
    path = tmp_path / "parts.csv"
    path.write_text("Part,FIT\na,10\nb,many\nc,30\nd,lots\n")
    rows = [" ".join(one.where) for one in faults({"mission_time": 1, "catalog": path})]
    assert len(rows) == 2
    assert "row 3" in rows[0]
    assert "row 5" in rows[1]


@pytest.mark.parametrize("audience", ["library", "app"])
def test_only_the_terminal_hears_of_flags(audience):
    keys = single(None, mttf=9)
    assert "--mission-time" in refusal(keys)
    assert "--" not in refusal(keys, audience=audience)


def test_a_problem_is_compiled_once_and_its_model_never_changes():
    problem = rrap.load(single(reliability=0.9))
    assert rrap.solve(problem).problem.model is problem.model
    with pytest.raises(AttributeError):
        problem.model.mission = 5
