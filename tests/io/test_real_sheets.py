"""Sheets as the trades write them. Each expected value is a closed form."""

import json
from math import comb, exp, inf

import pytest
from support import INSTANCES, near, refusal, single

import rrap
from rrap.behaviour.parts.component import ComponentKeys
from rrap.behaviour.schemes import SCHEMES
from rrap.io.tables.columns.headers import read_header
from rrap.io.tables.columns.keys import KINDS
from rrap.schema.subsystem import Defaults

AVAILABILITY = {"objective": {"maximize": "availability"}}
PFD = {"objective": {"minimize": "pfd"}}


@pytest.fixture
def sheet(tmp_path):
    def load(text, columns=None, **keys):
        (path := tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
        return rrap.load(
            {"catalog": {"file": path, "columns": columns or {}}, "mission_time": 1} | keys
        )

    return load


def fit_of(problem):
    return 1e9 / rrap.evaluate(problem).mttf


def down(k, n, q):
    """The chance that fewer than k of n units are up."""
    return sum(comb(n, up) * (1 - q) ** up * q ** (n - up) for up in range(k))


@pytest.mark.parametrize(
    ("key", "headers"),
    {
        "quantity": "Qnty; QTY.; Qty/board; No. of parts; # of components; Quantity per assembly",
        "installed": "Qty installed; No. installed; Number installed; Installed quantity",
        "required": "Qty required; Req'd; Min. required; No. required; Number needed",
        "common_cause": "β; Beta factor; CCF β (%); β-factor; Common cause factor (beta)",
        "common_cause_detected": "βD; beta_D; Beta D (%)",
        "scheme": "Architecture; Voting; MooN; Voting (MooN); Redundancy",
        "mttf": "MTTF Hr; mttf_years; Mean time to failure (MTTF) [h]",
        "failure_rate": "lambda (per hr); λ [1/h]; Failures per year; FPMH; Failure Rate (λ)",
        "total_fit": "Total FIT; FIT (total); Ext. FIT; Qty x FIT",
        "lambda_du": "λDU; λ_DU (1/h); Lambda DU [FIT]; Dangerous undetected (FIT); lambda_du_fit",
        "lambda_s": "λS; Safe (FIT); λ safe",
        "fail_to_start": "Fail to start; FTS (%); Probability of failure to start",
        "afr": "AFR; AFR %; Annualized Failure Rate (AFR)",
        "diagnostic_coverage": "DC%; DC (%); Diagnostic Coverage",
        "test_interval": "TI (years); Proof test interval (months); T1 [h]",
        "not_fitted": "DNP; Do Not Populate; DNF",
        "designators": "Designator; RefDes; Reference(s); Reference Designators",
    }.items(),
)
def test_a_header_is_known_by_its_words(key, headers):
    assert {one: read_header(one).key for one in headers.split("; ")} == dict.fromkeys(
        headers.split("; "), key
    )


def test_every_key_of_a_subsystem_or_scheme_can_be_a_column():
    columns = {part for key in KINDS for part in key.replace("observed_", "observed.").split(".")}
    keys = {*Defaults.model_fields, *ComponentKeys.model_fields}
    keys |= {key for name, kind in SCHEMES.items() if name != "markov" for key in kind.model_fields}
    assert keys - columns == {"components", "scheme_parameters", "uses", "spare_uses"}


@pytest.mark.parametrize(
    ("text", "fit"),
    [
        ("Ref,Qnty,Value,FIT\nC1,10,100n,2\nU1,1,MCU,30", 50),
        ('Comment,Designator,FIT\n100n,"C1,C2,C3",2\n10k,R1-R20,0.5\nMCU,U1,30', 46),
        ('Value,Parts,FIT\n100n,"C1 C2; C5..C7",2\n10k,R1-4,0.5', 12),
        ("Reference,Value,Qty,DNP,FIT\nC1,100n,2,,2\nU1,MCU,1,,30\nU2,radio,1,DNP,120", 34),
        ("Reference,Qty,Populate,FIT\nC1,2,Yes,2\nU2,1,No,", 4),
        ("Reference,Value,Qty,FIT\nC1,100n,2,2\nR2,DNP,1,7\nR3,1k,0,9", 4),
        (f'Designator,Quantity,FIT\n"{", ".join(f"C{n}" for n in range(150))}",150,0.4', 60),
        ("Component,Quantity,Base FIT,Total FIT\ncontroller,1,60,60\namplifier,3,15,45", 105),
        ("Component,Quantity,Total FIT\namplifier,3,45", 45),
        ("Part,Qty,Base failure rate (FIT),πT,Failure rate (FIT)\nU1,2,10,3,30", 60),
        ("Bauteil,Anzahl,FIT\nRelais,2,15\nLüfter,1,70", 100),
        ("Name,AFR\ndisk,1.4%", 0.014 / 8760 * 1e9),
        ("Name,AFR (%)\ndisk,1.4", 0.014 / 8760 * 1e9),
        ("Name,Failure rate\na,0.876 / year\nb,120 FIT\nc,2 per million hours", 102_120),
        ("Name,Failure rate,Unit\na,0.876,1/year\nb,120,FIT", 100_120),
        (
            "Equipment,Failure mode,λ (FIT)\nfan,All modes,200\nfan,Critical,50\nfan,Degraded,150",
            200,
        ),
        (
            "Item,Failure mode,FIT\nfan,Critical,50\n,Breakdown,20\n,Leak,30\n,Degraded,9\n,Hum,9",
            59,
        ),
        ("Part,Failure mode,FIT,Distribution\nR1,open,10,80%\n,short,,20%", 10),
        ("No.,Part,Pin count,Order qty,Tolerance,Failure effect,FIT\n1,U1,64,500,5%,halts,30", 30),
        ("Part,QMin,Price,Total cost,Total cost,FIT\nU1,-20,$2,1,2,30\nU2,3,€3,1,2,5", 35),
    ],
)
def test_a_bill_adds_up_as_its_author_meant(sheet, text, fit):
    assert fit_of(sheet(text)) == near(fit)


PUMP = 48 / 18_048


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("Qty installed,Qty required", "2,1", down(1, 2, PUMP)),
        ("Qty,No. required", "4,3", down(3, 4, PUMP)),
        ("Installed,Running", "3,2", down(2, 3, PUMP)),
        ("N,K", "3,2", down(2, 3, PUMP)),
        ("Configuration", "3 x 50%", down(2, 3, PUMP)),
        ("Sparing", "4x33%", down(3, 4, PUMP)),
        ("Qty,Redundancy", "3,N+1", down(2, 3, PUMP)),
        ("Qty,Voting", "3,2 out of 3", down(2, 3, PUMP)),
        ("Installed", "2", 48 / 9_048),
    ],
)
def test_counts_and_votes_are_redundancy(sheet, headers, cells, expected):
    problem = sheet(f"Tag,{headers},MTBF (hrs),MTTR (hrs)\nP-101,{cells},18000,48", **AVAILABILITY)
    assert rrap.evaluate(problem).unavailability == near(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Tag,Duty,Standby,MTBF\nP-101,1,1,1000",
        "Tag,Duty/Standby,MTBF\nP-101,1/1,1000",
        "Tag,Arrangement,MTBF\nP-101,Duty/Standby,1000",
        "Tag,Duty/Standby,MTBF\nP-101A,Duty,1000\nP-101B,Standby,1000",
        "Tag,Service,MTBF\nP-101,Duty,1000\nP-102,Standby,1000",
        "Tag,Standby?,MTBF\nP-101A,no,1000\nP-101B,yes,1000",
        "Subsystem,Equipment,Status,MTBF\nfeed,pump 1,running,1000\nfeed,pump 2,spare,1000",
    ],
)
def test_a_duty_and_a_standby_pump_are_not_in_series(sheet, text):
    assert rrap.evaluate(sheet(text, mission_time=500)).reliability == near(1.5 * exp(-0.5))


def test_rows_of_one_subsystem_keep_their_own_counts(sheet):
    text = "Subsystem,Tag,Installed,Required,Availability\nfeed,pump,2,1,0.9\nfeed,valve,1,1,0.95"
    assert rrap.evaluate(sheet(text)).availability == near(0.99 * 0.95)


def test_a_count_beside_a_capacity_is_units_side_by_side(sheet):
    text = "Name,Units,Capacity (MW),Unavailability\nturbine,3,50,0.05"
    assert rrap.evaluate(sheet(text, demand=50)).unavailability == near(0.05**3)
    group_batch = "Subsystem,Name,Qty,Capacity,FOR\nplant,gas,2,50 MW,0.1\nplant,oil,1,100 MW,0.2"
    assert rrap.evaluate(sheet(group_batch, demand=100)).unavailability == near(0.2 * (1 - 0.81))


def test_installed_units_are_the_least_that_the_solver_keeps(sheet):
    text = "Tag,Installed,Required,Reliability,Price\npump,3,2,0.9,10"
    problem = sheet(text, defaults={"units": {"max": 6}}, limits={"price": 45})
    result = rrap.solve(problem)
    assert result.baseline.unreliability == near(down(2, 3, 0.1))
    assert (result.status, result.unreliability) == ("optimal", near(down(2, 4, 0.1)))


def test_votes_and_beta_factors_reach_the_pfd(sheet):
    votes = (
        "Subsystem,Architecture,lambda_DU (1/h),MTTR (h),Proof test interval (months)\n"
        "level switches,2oo2,1.2e-7,8,12\nvalve,1oo1,7e-7,8,12"
    )
    assert rrap.evaluate(sheet(votes, **PFD)).pfd == near((2 * 1.2e-7 + 7e-7) * 4388)
    betas = "Subsystem,λ_DU (1/h),β,Test interval (months),MTTR (h)\nvalve,2.2e-6,10%,12,8"
    expected = 2 * (0.9 * 2.2e-6) ** 2 * 4388 * 2928 + 0.1 * 2.2e-6 * 4388
    assert rrap.evaluate(sheet(betas, defaults={"scheme": "1oo2"}, **PFD)).pfd == near(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Tag,Failure mode,lambda (per hr),S/D/NE,DC%,TI,MTTR\n"
        "K1,opens,4e-7,S,0,8760,8\nK1,welds,1e-7,D,90,8760,8\nK1,dims,3e-7,NE,0,8760,8",
        "Tag,Mode,FIT,Effect,TI,MTTR\nK1,opens,400,Safe,8760,8\nK1,welds,90,DD,8760,8\n"
        "K1,sticks,10,DU,8760,8\nK1,All modes,500,,8760,8",
        "Tag,λS,λD,DC,SFF,TI,MTTR\nK1,400,100,90%,98%,1 year,8 h",
        "Tag,FIT,% safe,DC,TI,MTTR\nK1,500,80,0.9,8760,8",
        "Tag,λSU,λDD,λDU,MTBF (years),PFDavg,TI,MTTR\nK1,400,90,10,142,4e-5,8760,8",
    ],
)
def test_only_dangerous_modes_count_towards_the_pfd(sheet, text):
    result = rrap.evaluate(sheet(text, **PFD))
    assert (result.pfd, result.spurious_rate) == (near(1e-8 * 4388 + 9e-8 * 8), near(4e-7))


def test_a_failure_to_start_and_units_in_cells(sheet):
    start = sheet("Subsystem,MTBF (h),Fail to start\ngenerator,1500,1.5%", mission_time=24)
    assert rrap.evaluate(start).reliability == near(0.985 * exp(-24 / 1500))
    cells = sheet("Subsystem,MTBF,MTTR\npump,2 years,8 h", **AVAILABILITY)
    assert rrap.evaluate(cells).unavailability == near(8 / 17_528)


def test_a_beta_beside_an_eta_is_a_weibull_shape(sheet):
    problem = sheet("Part,β,η (years)\nbearing,2,4", mission_time="2 years")
    assert rrap.evaluate(problem).reliability == near(exp(-0.25))


def test_columns_of_scheme_keys_equal_the_problem_file(sheet):
    text = "Subsystem,MTTF,scheme,units.min,dormancy,switch.per_demand\npump,1000,standby,3,0.1,99%"
    scheme = {"type": "standby", "dormancy": 0.1, "switch": {"per_demand": 0.99}}
    stated = single(mttf=1000, scheme=scheme, units=3)
    assert rrap.evaluate(sheet(text)).mttf == near(rrap.evaluate(stated).mttf)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Proof test duration", "4"),
        ("HFT", "1"),
        ("Spares", "2"),
        ("Units", "4"),
        ("No.", "4"),
        ("πE", "6"),
        ("B10d", "2000000"),
        ("Dormant failure rate", "1e-7"),
        ("Common cause group", "A"),
        ("Safety related", "no"),
    ],
)
def test_a_column_that_matters_and_cannot_be_used_is_refused(sheet, header, cell):
    text = f"Part,FIT,{header}\nvalve,30,{cell}"
    assert f"--column '{header}=ignore'" in refusal(text, sheet)
    result = rrap.evaluate(sheet(text, {header: "ignore"}))
    assert (1e9 / result.mttf, result.unused_columns) == (near(30), {header: "not read"})


def test_every_result_says_how_each_column_was_read(sheet):
    text = "Bauteil,Stk,Rate,Description,Footprint,Price,Mass\nU1,2,30,a controller,QFN,4,1"
    stated = {"Bauteil": "component", "Stk": "quantity", "Rate": "failure_rate (FIT)"}
    problem = sheet(text, stated, limits={"price": 20}, mission_time=1000)
    columns = {
        "Bauteil": "component", "Stk": "quantity", "Rate": "failure_rate",
        "Description": "description", "Footprint": "ignore", "Price": "resource",
        "Mass": "resource",
    }  # fmt: skip
    for answer in (rrap.evaluate, rrap.solve, rrap.simulate):
        assert answer(problem).to_dict()["columns"] == columns
    assert rrap.pareto(problem).attrs["unused_columns"] == {"Footprint": "not read"}
    result = rrap.solve(problem)
    assert 1e9 / result.mttf == near(60)
    assert result.unused_columns == {"Footprint": "not read", "Mass": "not limited"}
    assert result.design[0].description == "a controller"
    assert "unknown column 'Stck'" in refusal(
        text, lambda one: sheet(one, stated | {"Stck": "fit"})
    )


def test_unused_columns_stand_beside_the_answer(command, tmp_path):
    (path := tmp_path / "bill.csv").write_text("Part,FIT,DC,Footprint,Units\nU1,30,90%,QFN,2\n")
    page = tmp_path / "page.html"
    done = command(
        "evaluate", path, "--column", "Units=resource", "--report", page, "--mission-time", 1
    )
    line = done.stdout.splitlines()[1]
    assert line.startswith("Columns with no effect") and "'DC' (see the notes)" in line
    assert "'Footprint' (not read)" in line and "'Units' (not limited)" in line
    assert page.read_text().index("Columns with no effect") < page.read_text().index("Subsystems")
    header, row = done.stdout.partition("Subsystems\n")[2].splitlines()[:2]
    assert row[header.index("units")] == "1" and row[header.index("uses units")] == "2"


def test_implausible_data_gets_a_note(sheet):
    per_year = rrap.evaluate(sheet("Name,Failure rate,MTTR\npump,0.5,24"))
    assert any("shorter than the repair time in 'pump'" in n and "12" in n for n in per_year.notes)
    both = rrap.evaluate(sheet("Name,MTBF,FIT\nfan,1e6,1500"))
    assert any("disagree by 50 %" in note for note in both.notes)
    assert 1e9 / both.mttf == near(1500)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Part,Price\nU1,3", "no column says how parts fail"),
        ("Colour,FIT\n1,3", "no header row names a column subsystem or part ("),
        ("Tag,Installed,Required,FIT\nP,1,2,3", "2 are required, and only 1 installed"),
        ("Tag,Qty,Vote,FIT\nP,4,1oo2,3", "does not fit a vote among 2"),
        ("Tag,Vote,FIT\nP,1oo2D,3", "unknown scheme"),
        ("Tag,MTBF\na,2 years\nb,3", "has no unit, and other rows have one"),
        ("Tag,AFR\na,1.4", "is unclear"),
        ("Tag,Duty/Standby,MTBF\nP-1A,duty,10\nP-1B,standby,20", "no duty row with the same"),
    ],
)
def test_a_refusal_names_its_cause(sheet, text, words):
    assert words in refusal(text, sheet)


def test_two_numbers_side_by_side_are_no_split_number(sheet):
    result = rrap.evaluate(sheet("Tag,Flow,Speed,Maker,MTBF\nP,750,1500,3,1000\nQ,5,10,acme,1000"))
    assert result.mttf == near(500) and not any("two cells" in note for note in result.notes)


@pytest.mark.parametrize(
    ("rate", "per_hour"), [("0.876 / year", 1e-4), ("120 FIT", 1.2e-7), ("1e-3", 1e-3), (0, 0)]
)
def test_rates_take_units_in_problem_files(rate, per_hour):
    result = rrap.evaluate(single(failure_rate=rate))
    assert result.mttf == (near(1 / per_hour) if per_hour else inf)


def test_other_refusals_name_their_cause(tmp_path):
    (path := tmp_path / "model.yaml").write_text("name: plant\n")
    assert "does not know the format '.yaml'" in refusal(path)
    network = {"source": "s", "sink": "t", "links": [["s", "t"]]}
    message = refusal({"structure": {"network": network}, "subsystems": [{"name": "a", "fit": 1}]})
    assert "has only 2 entries" in message


def test_a_headline_states_the_figure_that_was_asked_for(command, tmp_path):
    pump = {"name": "pump", "failure_rate": 1e-5, "error_factor": 10, "units": 2, "uses": {"c": 1}}
    target = {"minimize": "c", "reliability": 0.9, "assume": "mean"}
    for objective in ({"assume": "mean"}, target):
        keys = {"mission_time": 8760, "objective": objective, "subsystems": [pump]}
        (path := tmp_path / "mean.json").write_text(json.dumps(keys))
        mean = 1 - rrap.evaluate(keys).uncertainty.mean
        for question in ("solve", "evaluate"):
            headline = command(question, path).stdout.splitlines()[0]
            assert "on average" in headline and f"{mean:.6f}" in headline


def test_a_demand_may_be_weighted_by_shares(tmp_path):
    (path := tmp_path / "load.csv").write_text("Season,Demand,Probability\nlow,1,75%\npeak,2,25%\n")
    pumps = {"name": "pump", "availability": 0.9, "capacity": 1, "units": 2}
    result = rrap.evaluate({"demand": path, "subsystems": [pumps]})
    assert result.availability == near(0.75 * 0.99 + 0.25 * 0.81)
    assert result.columns == {"Season": "ignore", "Demand": "demand", "Probability": "hours"}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("sensor-node", "--mission-time 87600 --minimize price --reliability 0.97 --max-units 3"),
        ("certificates", "--minimize price --sil 2"),
        ("pump-list", "--minimize price --availability 99.99% --max-units 5"),
    ],
)
def test_a_trade_sheet_goes_to_a_proved_design(command, name, flags):
    done = command("solve", INSTANCES / f"{name}.csv", *flags.split(), "--json")
    result = json.loads(done.stdout)
    assert result["status"] == "optimal" and result["uses"] != result["baseline"]["uses"]
    assert "see the notes" not in result["unused_columns"].values()


def test_mixed_currencies_matter_only_where_the_resource_does(sheet):
    text = "Part,FIT,Cost\nx,1,$2\ny,1,€3"
    assert rrap.evaluate(sheet(text)).unused_columns == {"Cost": "not read"}
    assert "mixes $ and €" in refusal(text, lambda one: sheet(one, limits={"cost": 9}))
