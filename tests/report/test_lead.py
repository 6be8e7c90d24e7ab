"""What the person who pays reads first, and the figures as files."""

import re
from xml.etree import ElementTree

from support import INSTANCES, single

import rrap
from rrap.report import lead


def test_an_upgrade_leads_with_what_to_buy_and_today():
    lines = list(lead.of_result(rrap.solve(rrap.example("pump-list"), margins=False)))
    assert lines[0].startswith("What to buy or change: booster pump (P-201): one more")
    assert lines[-1] == "Today's plant has 11.3 hours down a year, with price $170,600."


def test_risk_in_plain_units():
    result = rrap.evaluate(single(reliability=0.98, units=2))
    assert "a chance of 1 in 2,500 of failing" in lead.risk_in_words(result.problem.model, result)


def test_a_data_centre_has_no_meaningless_baseline_and_shows_its_neighbours(tmp_path):
    result = rrap.solve(rrap.example("data-centre"))
    top = re.search(r'<div class="answer">(.*?)</div>', result.report(), re.DOTALL)[1]
    assert "price $1,120,000" in top
    assert not re.search(r"P_in|e\+00|solver|simplest", top)
    assert (
        "Next cheaper: UPS: 2 × 400 kW module fewer and 1 × 800 kW module more. "
        "That saves $15,000 and adds 19.2 minutes of downtime a year."
    ) in str(result)


def test_figures_as_files(command, tmp_path):
    command("pareto", INSTANCES / "pump-list.toml", "--resources", "price", "--figures", "front")
    assert "A   2; 3; 1; 1" in (tmp_path / "front/01-pareto-front.svg").read_text()
    assert (tmp_path / "front/01-pareto-front.pdf").read_bytes().startswith(b"%PDF")
    diagram, *_ = rrap.evaluate(single(reliability=0.9)).save_figures(tmp_path / "one")
    assert ElementTree.parse(diagram).getroot().tag == "{http://www.w3.org/2000/svg}svg"


def test_an_experiment_plots_convergence_for_every_problem(tmp_path):
    problems = [INSTANCES / f"{name}.toml" for name in ("bridge", "pump-station")]
    rrap.run({"problems": problems, "solvers": ["deap"], "time_limit": 0.3}, tmp_path)
    plots = list((tmp_path / "figures").glob("*convergence*.svg"))
    assert [">evaluations<" in path.read_text() for path in plots] == [True, True]


def test_a_downtime_out_of_reach_is_named_as_one():
    keys = single(mttf=999, mttr=1, uses={"cost": 1})
    result = rrap.solve(keys | {"objective": {"minimize": "cost", "downtime": "2 hours"}})
    assert "a year is out of reach. The least possible is 8.76" in result.conflicts[0].message
