import json
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from support import INSTANCES

NAMES = ["<b>x</b>", "[red]", "$a_1$", "=1+1", "_hidden", "</svg><script>"]
ODD = {
    "name": "<i>title</i>",
    "mission_time": 1e5,
    "limits": {"$c_1$": 30},
    "reallocation": {"share": 0.2, "rate": "host"},
    "defaults": {"scheme": ["none", "tmr"], "uses": {"$c_1$": 2}},
    "subsystems": [{"name": name, "fit": 100 * n} for n, name in enumerate(NAMES, 1)],
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.open, self.texts, self.source = [], [], Path(path).read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "link", "iframe")
        links = [value for key, value in attributes if key.endswith(("href", "src"))]
        assert all(link.startswith(("#", "data:")) for link in links)
        self.open = tag

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.open, data.strip()))

    def within(self, tag):
        return [text for own, text in self.texts if own == tag]


def test_the_answer_comes_first_and_names_stay_text(command):
    Path("odd.json").write_text(json.dumps(ODD))
    assert command("solve", "odd.json", "--report", "odd.html").returncode == 0
    page = Page("odd.html")
    assert page.within("h1") == ["<i>title</i>"]
    assert page.within("p")[0].startswith("Most reliability over 100,000 h: 0.")
    assert page.within("h2")[:9] == [
        "What to build",
        "Block diagram",
        "Transfers",
        "System",
        "Fault tolerance",
        "Notes",
        "Failure probability over time",
        "Each subsystem's share of the risk",
        "Use of each limit",
    ]
    assert page.within("h2")[-2:] == ["Assumptions", "Versions"]
    for tag in ("b", "td", "text"):  # blocks, tables, plots
        assert set(NAMES) <= set(page.within(tag))
    assert "$c_1$" in page.within("text")


@pytest.mark.parametrize(
    ("words", "name", "heading"),
    [
        (["evaluate"], "cooling", "Importance"),
        (["solve", "--verify"], "plant", "Simulation.*"),
        (["solve"], "network", "Block diagram"),
        (["solve", "--solver", "deap", "--time-limit", 2], "fyffe", "Convergence"),
        (["solve", "--limit", "cost=1"], "fyffe", "What cannot be met"),
        (["pareto"], "pump-station", "Pareto front"),
        (
            ["compare", "--seed", 1, "--seed", 2, "--time-limit", 0.5],
            "burdyshev",
            "The solvers' gaps and times",
        ),
    ],
)
def test_each_kind_of_report(words, name, heading, command):
    command(*words, INSTANCES / f"{name}.toml", "--report", "page.html")
    assert any(re.fullmatch(heading, text) for text in Page("page.html").within("h2"))


SHARES, TIMES = {"from": 0.1, "to": 0.4, "count": 4}, {"from": 1e4, "to": 1e5, "count": 4}


@pytest.mark.parametrize(
    ("keys", "heading"),
    [
        ({}, "P_in against P_out"),
        ({"sweep": {"defaults.scheme": ["tmr", {"type": "quad"}]}}, "P_in against P_out"),
        ({"sweep": {"reallocation.share": SHARES}}, "unreliability against reallocation.share"),
        (
            {"sweep": {"reallocation.share": SHARES, "mission_time": TIMES}},
            "unreliability over reallocation.share and mission_time",
        ),
        (
            {"sample": {"count": 5, "axes": {"mission_time": {"from": 1e4, "to": 1e5}}}},
            "unreliability against mission_time",
        ),
        (
            {"solvers": ["exact", "deap"], "seeds": [1, 2], "time_limit": 0.3},
            "The solvers' gaps and times",
        ),
    ],
)
def test_experiment_reports(keys, heading, command):
    Path("e.json").write_text(json.dumps(keys | {"problems": [str(INSTANCES / "burdyshev.toml")]}))
    assert command("run", "e.json", "--out", "out").returncode == 0
    assert heading in Page("out/report.html").within("h2")


def test_markdown(command):
    assert command("reproduce", "burdyshev", "--markdown", "md").returncode == 0
    assert (
        "| 0.961 | 0.9611080367 | matches under a reconstruction |"
        in Path("md/burdyshev.md").read_text()
    )
    assert "burdyshev-quad" in Path("md/burdyshev-1.svg").read_text()
