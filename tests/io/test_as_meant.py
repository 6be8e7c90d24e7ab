"""Sheets in each trade's style: each is read as its author meant it, or refused by name."""

import math
from datetime import timedelta

import openpyxl
import pytest
from openpyxl.styles import Font
from scipy import stats
from support import near, refusal

import rrap

HOURS = 1000
WEIBULL = math.exp(-0.25)  # of shape 2 and scale 2,000


@pytest.fixture
def sheet(tmp_path):
    def written(text):
        (path := tmp_path / "sheet.csv").write_text(text.replace("|", "\n"))
        return {"catalog": path, "mission_time": HOURS}

    return written


def series(*rates):
    return math.exp(-sum(rates) * HOURS)


@pytest.mark.parametrize(
    ("text", "reliability"),
    [
        ("Component,Time to failure|pump,2000|valve,3000", series(1 / 1200)),
        ("Asset,Days between failures|pump,100", series(1 / 2400)),
        ("Asset,Average time to failure (years)|pump,2", series(1 / 17520)),
        ("Part,Failures in time|chip,2000", series(2e-6)),
        ("Part,Shape,Scale (h)|bearing,2,2000", WEIBULL),
        ("Part,β,η (days),γ|bearing,2,50,25", math.exp(-1 / 9)),
        ("Part,Shape,Scale,Location|bearing,2,2000,0", WEIBULL),
        ("Part,Model,Beta,Eta,MTTF|bearing,Weibull 2P,2,2000,1772", WEIBULL),
        ("Part,Distribution,MTBF (h),Beta|seal,Weibull,2000,1", series(1 / 2000)),
        ("Part,Distribution,Mean (h),SD (h)|belt,Normal,1500,250", stats.norm.cdf(2)),
        ("Part,Distribution,Mu,Sigma|belt,Gaussian,1500,250", stats.norm.cdf(2)),
        (
            "Part,Distribution,Mu,Sigma|seal,Lognormal,7,0.5",
            stats.lognorm.sf(HOURS, 0.5, 0, math.exp(7)),
        ),
        ("Part,Distribution,Median life (h),Sigma|seal,log-normal,1000,0.5", 0.5),
        (
            "Part,Distribution,MTBF,Std dev|seal,Lognormal,2000,2000",
            stats.lognorm.sf(HOURS, math.log(2) ** 0.5, 0, 2000 / 2**0.5),
        ),
        (
            "Part,Distribution,MTBF (h),Shape,Std. dev.|a,Exponential,2000,,|b,Weibull,2000,1,|"
            "c,Normal,1500,,250",
            series(1 / 1000) * stats.norm.cdf(2),
        ),
        ("Equipment,No. of failures,Operating hours|pump,4,45000", series(1e-4)),
        ("Equipment,Failures,Total operating time (years),Qty|pump,4,10,2", series(9 / 87600)),
        ("Equipment,Failures,Run hours,MTBF|pump,4,40000,10000", series(1e-4)),
        (
            "Part,FIT,Tolerance,Efficiency (%),Lead time (weeks),Area|R1,500,1%,95,6,0.02",
            series(5e-7),
        ),
        ("Part,Install year,MTBF|pump,2001,2000|pump,2011,2000", series(1 / 1000)),
        ("Tag,MTBF (h),Qty in stock|P-1,8000,4|F-1,8000,0", series(1 / 4000)),
        ("Tag,MTBF (h),No. off|P-1,8000,2", series(1 / 4000)),
        ("Survey in 2024 (5 years)|Tag,MTBF|P-1,8000", series(1 / 8000)),
        ("Ref,FIT|R1-R2000000,0.001", series(2e-6)),
    ],
    ids=lambda value: str(value)[:45],
)
def test_read(text, reliability, sheet):
    assert rrap.evaluate(sheet(text)).reliability == near(reliability, 1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Machine,Month,MTBF (h)|press,Jan,500|press,Feb,500", "a row for each 'Month'"),
        ("Machine,Year,Qty,MTBF|press,2023,1,500|press,2024,1,450", "'Year'"),
        ("Subsystem,When,MTBF|press,2024-01,500|press,2024-02,450", "'When'"),
        ("Machine,Scenario,MTBF|press,low,500|press,high,900", "'Scenario'"),
        ("Month,MTBF|January,500|February,450", "periods in 'Month'"),
        ("Machine,Time to failure|press,500|press,900", "single lives"),
        ("Unit,Time to failure,Status|1,500,failed|2,900,suspended", "'Status'"),
        ("Tag,MTBF,In service|P1,500,yes|P2,900,no", "'In service'"),
        ("Tag,MTBF,Status|P1,500,Operating|P2,900,Decommissioned", "'Status'"),
        ("Tag,MTBF,Arrangement|P1,500,series|P2,900,parallel", "'Arrangement'"),
        ("Tag,MTBF,Misfire|G1,1500,1.5%", "'Misfire'"),
        ("Tag,MTBF,Misfire|G1,1500,0.015", "'Misfire'"),
        ("Tag,MTBF,Success probability|G1,1500,0.8", "'Success probability'"),
        ("Tag,MTBF,MTTR,Logistics (days)|P1,1500,8,14", "'Logistics (days)'"),
        ("Tag,MTBF,MTTR,Wait|P1,1500,8,2 days", "'Wait'"),
        ("Tag,MTBF,Operating hours|P1,1500,4000", "'Operating hours'"),
        ("Tag,MTBF,Age|P1,1500,12", "'Age'"),
        ("Tag,MTBF,Trips per year|P1,1500,12", "'Trips per year'"),
        ("Tag,MTBF,Std dev|P1,1500,200", "'Std dev'"),
        ("Part,FIT,Temperature factor|U1,50,3.2", "'Temperature factor'"),
        ("Tag,Failures,Operating hours,Qty|P1,4,8000,6", "one unit, or of all"),
        ("Tag,MTBF|P1,2e-5", "If it is a rate"),
        ("Tag,FIT|U1,2e-8", "unit of figures"),
        ("Tag,Failure rate (1/h)|P1,2000", "unit of figures"),
        ("Tag,Distribution,MTBF|P1,Weibull,2000", "shape"),
        ("Tag,Distribution,MTBF|P1,Triangular,2000", "'triangular'"),
        ("Tag,Distribution,MTBF,Parameter 1|P1,Weibull,2000,2", "'Parameter 1'"),
        ("Tag,Shape,Scale,MTBF|P1,2,2000,9000", "a mean of 9000 h"),
        ("Tag,Shape,Scale (cycles)|P1,2,2000", "'cycles'"),
        ("Ref,FIT|R1-R999999999,1", "999,999,999 parts"),
        ("All times in days|Tag,MTBF,MTTR|P-1,300,0.5", "the unit 'days' may be meant"),
        ("Failure rates per million hours|Item,Failure rate|S,0.5", "may be meant"),
        ("Rates in 1e-6/h|Tag,λDU,TI (years)|PT,0.3,1", "may be meant"),
        ("Item,MTBF|Sensor,150|# MTBF in years", "may be meant"),
        ("Tag,MTBF,MTTR,Time unit|P-1,300,0.5,days", "which figures these units are for"),
        ("Tag,λDU (FIT),Proof test interval|PT-1,100,12", "(months)"),
        ("Tag,MTBF (h)|P,8000|F,20000|Plant total,5714", "sum up"),
        ("Tag,MTBF (h)|P,8000|F,20000|Average,14000", "sum up"),
        ("Tag,MTBF,Voting|P-1A,8000,1oo2|P-1B,8000,1oo2", "its channels"),
        ("Part,Base failure rate (FPMH),piT|R,0.002,1.5", "'piT'"),
        ("Name,Beta,Eta,Current Age|Pump,2,5000,3000", "'Current Age'"),
        ("Tag,MTBF,Deletion flag|P-1,8000,|P-2,500,X", "'Deletion flag'"),
        ("Level,Part,FIT|1,board,90|2,cap,40|2,reg,50", "'Level'"),
        ("Asset,Parent,MTBF|skid,,5714|P-1,skid,8000|F-1,skid,20000", "'Parent'"),
        ("Ref,FIT|R1..Rn,1", "cannot count"),
        (
            "Item,Failure mode,MTBF,Production loss (%)|K1,seal,900,30|K1,rotor,9000,100",
            "Production loss",
        ),
        ("Item,Failure mode,MTBF,Effect|K1,seal,900,30 % less|K1,rotor,9000,trip", "'Effect'"),
    ],
    ids=lambda value: str(value)[:45],
)
def test_refused(text, words, sheet):
    assert words in refusal(sheet(text), rrap.evaluate)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Tag,MTBF|pump,500|pump,900", "'pump' stands in several rows"),
        ("Tag,Reliability|pump,0.001", "mostly below 10 %"),
        ("From,To,MTBF,Name|a,b,500,x|b,c,900,y", "look like links"),
    ],
)
def test_noted(text, words, sheet):
    assert words in str(rrap.evaluate(sheet(text)).notes)


def test_repair_times(sheet):
    text = (
        "Tag,MTBF,MTTR,Repair distribution,Repair std dev|a,900,36:30,Lognormal,10|b,900,8,Fixed,"
    )
    first, second = rrap.load(sheet(text)).model.parts
    assert first.units(1).repair_rate == near(1 / 36.5, 1e-9) and second.repair_time.hours == 8


def workbook(tmp_path, rows, change):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path := tmp_path / "book.xlsx")
    return rrap.evaluate({"catalog": path, "mission_time": HOURS})


@pytest.mark.parametrize(
    ("header", "text"), [("Voting", "1oo2"), ("Fitted", "DNP"), ("MTTR", "2 days")]
)
def test_merged_text_holds_for_each_row(header, text, tmp_path):
    last = {"Voting": "1oo1", "Fitted": "yes", "MTTR": "1 day"}[header]
    rows = [["Tag", "MTBF", header], ["a", 900, text], ["b", 800, text], ["c", 700, last]]
    typed = workbook(tmp_path, rows, lambda sheet: None)
    merged = workbook(tmp_path, rows, lambda sheet: sheet.merge_cells("C2:C3"))
    assert merged.to_dict()["design"] == typed.to_dict()["design"]


def test_a_merged_total_does_not_count_twice(tmp_path):
    rows = [["Part", "Qty", "Total FIT"], ["C1", 2, 60], ["C2", 4, None]]
    with pytest.raises(rrap.InputError, match="merged over several rows"):
        workbook(tmp_path, rows, lambda sheet: sheet.merge_cells("C2:C3"))


def test_tall_rows_and_headers_count_once(tmp_path):
    def merge(sheet):
        for cells in ("A1:A2", "A3:A4", "B3:B4"):
            sheet.merge_cells(cells)

    result = workbook(tmp_path, [["Tag", "MTBF"], [None, "days"], ["a", 100], []], merge)
    assert result.mttf == near(2400, 1e-9)


@pytest.mark.parametrize("unit", ['" per million hours"', '" /10^6 h"', '" FPMH"'])
def test_a_rates_format_gives_its_unit(unit, tmp_path):
    def formatted(sheet):
        sheet["B2"].number_format = f"0.00{unit}"

    assert workbook(tmp_path, [["Tag", "Failure rate"], ["a", 0.5]], formatted).mttf == near(
        2e6, 1e-9
    )


def test_a_duration_and_what_is_hidden(tmp_path):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = True
        sheet["A2"].font = Font(strike=True)
        sheet.parent.create_sheet("old").sheet_state = "hidden"

    rows = [["Tag", "MTBF", "MTTR"], ["a", 963.5, timedelta(hours=36.5)], ["b", 1e30, "1 h"]]
    result = workbook(tmp_path, rows, hide)
    assert result.unavailability == near(0.0365, 1e-9)
    for words in ("not read: 'old'", "rows are read like the others: 3", "others: C", "struck"):
        assert words in str(result.notes)
