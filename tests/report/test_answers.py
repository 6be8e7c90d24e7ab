import json
import re

import openpyxl
import pytest
from matplotlib.figure import Figure
from support import ROOT, single

import rrap


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("board", r"Least price for reliability 0.98 over 10 years: \$62.18, proved"),
        ("data-centre", r"Least total cost: \$1,357,135, proved; 11.8 minutes down a year"),
        ("levitin-4", r"Least cost for 99 %: 8.18, proved"),
        ("overpressure", r"Least cost for SIL 3: 17,400, proved; PFD"),
        ("satellite", r"Most reliability over all phases: 0.9792"),
    ],
)
def test_the_first_line_answers_and_the_page_draws(name, line):
    result = rrap.solve(rrap.example(name), margins=False)
    assert re.match(line, str(result))
    assert isinstance(result.plot(), Figure)
    units = sum(sum(choice.units.values()) for choice in result.design)
    assert result.report().count('<rect class="unit') >= units


def test_users_text_stays_text(command):
    keys = single(reliability=0.9, units=2, uses={"cost": 3})
    keys["subsystems"][0]["name"] = name = "=1+1<script>"
    result = rrap.solve(keys)
    for page in (result.report(), result._repr_html_(), result.problem._repr_html_()):
        assert "<script>" not in page and "&lt;script&gt;" in page
    with open("p.json", "w") as file:
        json.dump(keys, file)
    command("solve", "p.json", "--out", "r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert [cell.value for cell in book["parts list"][2]] == [name, name, 2, "active", 3]
    assert book["parts list"]["A2"].data_type == "s" and "proved" in book["figures"]["C2"].value


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "docs/tour.ipynb").read_text())["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    assert names["result"].status == "optimal" and (tmp_path / "station.html").exists()


def test_a_baseline_below_the_demand_is_no_yardstick():
    unit = single(availability=0.9, capacity=1, units={"max": 3})
    assert not re.search("P_in|before", str(rrap.solve(unit | {"demand": 2})))
    assert "fell by a factor of 100." in str(rrap.solve(unit | {"demand": 1}))
