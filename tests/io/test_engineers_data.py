"""Bills of materials, data sheets and service levels."""

import math

import openpyxl
import pytest
from support import near, refusal, strict

import rrap
from rrap.io.problems import Source


@pytest.fixture
def table(tmp_path):
    def write(text, **keys):
        (tmp_path / "parts.csv").write_text(text)
        catalog = {"file": tmp_path / "parts.csv", "rows": keys.pop("rows", None)}
        return {"catalog": catalog, "mission_time": 8760, **keys}

    return write


@pytest.mark.parametrize(
    ("text", "fit"),
    [
        ("Part,Qty,FIT\nresistor,20,300\ncapacitor,10,960\n", 15_600),
        ("Subsystem,Part,Quantity,FIT\na,resistor,20,300\na,capacitor,10,960\nb,x,0,5\n", 15_600),
        ("Component,Failure mode,FIT\nmcu,stuck,80\n,drift,60\nregulator,short,60\n", 200),
        ("Part,Qty,Mode,FIT,Distribution\nmcu,2,stuck,100,60%\nmcu,,drift,100,30%\n", 180),
        ('Item,MTBF (h)\nfan,"50,000"\npsu,"200,000"\n', 25_000),
        ("Item,Equipment,Hazard rate\n,,per million hours\n1,fan,2\n2,psu,3\n", 5_000),
        ("Part,Failures per million hours,MTBF\nfan,2,500000\n", 2_000),
        ("Part,Qty,FIT,Duty\nfan,2,100,50%\npsu,1,30,\nTotal,3,,\n", 130),
        ("Part,Qty,FIT\nfan,2,100\npsu,1,30\nTotal,,230\n", 230),
    ],
)
def test_rows_that_add_up(table, text, fit):
    result = rrap.evaluate(table(text))
    assert result.mttf == near(1e9 / fit, 1e-9)
    assert "read as parts that add up" in result.notes[0]


def test_prices_as_they_are_typed(table):
    text = 'Subsystem,Reliability,Cost\npump,0.9,$900\nvalve,0.95,"$1,700"\nTotal,,"$2,600"\n'
    result = rrap.evaluate(table(text))
    assert (result.reliability, result.uses) == (near(0.855), {"cost": 2600})


def test_resources_count_once_for_each_piece(table):
    text = "Part,Qty,Failure mode,FIT,Cost,Total mass\nmcu,2,stuck,8,3,10\nmcu,2,drift,6,3,10\n"
    assert rrap.evaluate(table(text)).uses == {"cost": 6, "total_mass": 10}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Subsystem,Part,FIT\na,x,1\na,y,2\n", "--rows"),
        ("Part,Failure rate\nx,80\ny,120\nz,400\n", "(FIT)"),
        ("Part,FIT\nx,1\ny,2\nTotal,7\n", "row 4"),
        ("Part,Availability\nx,99.9\n", "% sign"),
        ("Part,Qty,FIT\nx,,3\n", "quantity is empty"),
    ],
)
def test_what_could_be_misread_is_refused(table, text, words):
    assert words in refusal(table(text), rrap.evaluate)


def test_rows_settles_the_reading(table, command):
    keys = table("Subsystem,Part,FIT\na,x,100\na,y,25\n", rows="parts")
    assert rrap.evaluate(keys).mttf == near(8e6, 1e-9)
    words = (
        "solve",
        keys["catalog"]["file"],
        "--mission-time",
        1,
        "--rows",
        "alternatives",
        "--json",
    )
    assert strict(command(*words).stdout)["design"][0]["units"] == {"y": 1}


def test_a_load_column_is_a_load_unless_it_is_limited(table):
    text = "Subsystem,FIT,Load\na,1,3\n"
    assert rrap.evaluate(table(text)).design[0].load == 3
    assert rrap.evaluate(table(text, limits={"load": 5})).uses == {"load": 3}


def test_numbered_names_in_a_workbook_stay_apart(tmp_path):
    book = openpyxl.Workbook()
    for row in (["subsystem", "reliability"], [2.1, 0.9], [2.9, 0.9], [2.1, 0.9]):
        book.active.append(row)
    book.save(path := tmp_path / "parts.xlsx")
    assert "final 0" in refusal(path)
    book.active["A4"].number_format = "0.00"
    book.save(path)
    assert rrap.load(path).model.names == ["2.1", "2.9", "2.10"]


def test_a_service_level_as_a_flag(table, command):
    keys = table("Part,Availability,Cost\ngateway,99.99%,2\nweb,99.5%,1\nstore,99.95%,5\n")
    flags = "--max-units", 4, "--minimize", "cost", "--availability", "99.999%"
    found = strict(command("solve", keys["catalog"]["file"], *flags, "--json").stdout)
    assert (found["objective"], found["reliability"]) == (17, None)
    assert found["unavailability"] == near(
        -math.expm1(sum(map(math.log1p, (-1e-8, -(0.005**3), -25e-8)))), 1e-9
    )
    assert command("solve", keys["catalog"]["file"], *flags, "--report", "r.html").returncode == 0


def test_a_long_bill_with_repeated_figures(table):
    rows = [(f"board {n // 7}", 1 + n % 4, 1 + n % 9, n % 5) for n in range(3_000)]
    lines = (
        f"{board},part {n},{qty},{fit},{price}" for n, (board, qty, fit, price) in enumerate(rows)
    )
    result = rrap.evaluate(table("\n".join(["Assembly,Part,Qty,FIT,Price", *lines])))
    assert result.mttf == near(1e9 / sum(qty * fit for _, qty, fit, _ in rows), 1e-9)
    assert result.uses["price"] == sum(qty * price for _, qty, _, price in rows)


def test_a_change_to_one_of_two_like_rows_leaves_the_other(table):
    keys = table("Part,Qty,FIT,Price\na,1,100,5\nb,1,100,5\n")
    changed = Source(keys).problem({"subsystems.a.uses.price": 7})
    assert [row.uses["price"] for row in rrap.evaluate(changed).design] == [7, 5]
