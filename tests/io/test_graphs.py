"""Networks from GML, GraphML and tables."""

import math

import networkx
import pytest
from support import near, refusal

import rrap

LENGTHS = {("A", "B"): 100, ("B", "C"): 200, ("A", "C"): 400}
PER_KM = {"mission_time": 10, "defaults": {"failure_rate": 1e-4, "uses": {"cost": 2}}}


def write(path):
    graph = networkx.Graph([(*pair, {"length": km}) for pair, km in LENGTHS.items()])
    if path.suffix == ".csv":
        rows = (f"{one};{other};{km}\n" for (one, other), km in LENGTHS.items())
        path.write_text("From;To;Length\n" + "".join(rows))
    else:
        {".gml": networkx.write_gml, ".graphml": networkx.write_graphml}[path.suffix](graph, path)
    return path


def problem(path, **network):
    return PER_KM | {"structure": {"network": {"file": path, **network}}}


@pytest.mark.parametrize("suffix", [".gml", ".graphml", ".csv"])
def test_a_triangle_by_its_lengths(suffix, tmp_path):
    path = write(tmp_path / f"net{suffix}")
    ab, bc, ac = (math.exp(-1e-3 * km) for km in LENGTHS.values())
    whole = rrap.evaluate(problem(path, terminals="all", per_length=True))
    assert whole.reliability == near(ab * bc + ab * ac + bc * ac - 2 * ab * bc * ac)
    assert whole.uses["cost"] == 1400
    pair = rrap.evaluate(problem(path, source="A", sink="C", per_length=True))
    assert pair.unreliability == near((1 - ac) * (1 - ab * bc))


def test_a_length_that_is_not_used_is_named(tmp_path):
    result = rrap.evaluate(problem(write(tmp_path / "net.gml"), terminals="all"))
    assert list(result.unused_columns) == ["length"]


def test_a_graph_is_a_problem_by_itself(command, tmp_path):
    ended = command("evaluate", write(tmp_path / "net.gml"), "--set", "defaults.reliability=0.9")
    assert "0.972000" in ended.stdout


@pytest.mark.parametrize(
    ("name", "text", "network", "words"),
    [
        ("n.gml", "graph [ node [ id 0 ", {}, "no valid graph"),
        ("n.gml", "graph [ node [ id 0 ] edge [ source 0 target 7 ] ]", {}, "7"),
        ("n.graphml", "<graphml><graph>", {}, "no valid graph"),
        ("n.csv", "from,to\nA,B\n", {"terminals": ["A", "Bee"]}, "'Bee'"),
        ("n.csv", "from,to\nA,B\nC,D\n", {"terminals": "all"}, "'C'"),
        ("n.csv", "from,to\nA,Bonn\nBonn.,C\n", {}, "punctuation"),
        ("n.csv", "from,to\nA,B\nC,\n", {}, "row 3"),
        ("n.csv", "from,to,km\nA,B,1\nB,C,\n", {"per_length": True}, "'B - C' has no length"),
    ],
)
def test_a_bad_graph_is_named(name, text, network, words, tmp_path):
    (path := tmp_path / name).write_text(text)
    assert words in refusal(problem(path, **network))


NODES = 'node [ id 0 label "s" ] node [ id 1 label "t" ]'
ST = '<node id="s"/><node id="t"/>'
BRIDGE = "s,x,0.9,no|s,y,0.9,no|x,y,0.9,yes|x,t,0.9,no|y,t,0.9,no"
YED = '<data key="g"><y:PolyLineEdge><y:Arrows source="{}" target="{}"/></y:PolyLineEdge></data>'


def gml(edge, nodes=NODES, before=""):
    return "n.gml", f"{before} graph [ {nodes} edge [ source 0 target 1 {edge} ] ]"


def graphml(inside, keys="", default="undirected"):
    spaces = 'xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml"'
    keys += '<key id="g" for="edge" yfiles.type="edgegraphics"/>'
    graph = f'<graph edgedefault="{default}">{inside}</graph>'
    return "n.graphml", f"<graphml {spaces}>{keys}{graph}</graphml>"


def edge(source, target, more="", inside=""):
    return f'<edge source="{source}" target="{target}" {more}>{inside}</edge>'


def between_s_and_t(file, tmp_path, **network):
    (path := tmp_path / file[0]).write_text(file[1].replace("|", "\n"))
    network |= {"file": path, "source": "s", "sink": "t"}
    return {
        "mission_time": 1000,
        "defaults": {"reliability": 0.9},
        "structure": {"network": network},
    }


@pytest.mark.parametrize(
    ("file", "reliability"),
    [
        (gml("failure_rate 1e-5"), math.exp(-0.01)),
        (gml('MTBF_days 100 LinkSpeed "10" weight 0.01'), math.exp(-1000 / 2400)),
        (gml('FailureRate "0.876 / year"'), math.exp(-0.1)),
        (gml('lifetime [ type "weibull" shape 2 scale 2E3 ]'), math.exp(-0.25)),
        (gml("", NODES.replace('"t"', '"t" reliability 0.5')), 0.45),
        (gml("", f"directed 1 {NODES} edge [ source 1 target 0 ]"), 0.9),
        (gml("", f"directed 1 {NODES} edge [ source 1 target 0 directed 0 ]"), 0.99),
        (gml("", f"directed 1 {NODES} edge [ source 1 target 0 ]", 'Creator "yFiles"'), 0.99),
        (graphml(ST + edge("s", "t") + edge("s", "t", 'id="0"')), 0.99),
        (graphml(ST + edge("s", "t") + edge("t", "s", 'directed="true"')), 0.9),
        (graphml(ST + edge("t", "s", "", YED.format("none", "none")), "", "directed"), 0.9),
        (graphml(ST + edge("t", "s", "", YED.format("delta", "none")), "", "directed"), 0.9),
        (
            graphml(
                ST + edge("s", "t"),
                '<key id="r" attr.name="reliability" attr.type="double">'
                "<default>0.5</default></key>",
            ),
            0.125,
        ),
        (
            graphml(
                f'{ST}<node id="site"><graph><node id="x"/>{edge("s", "x")}</graph></node>'
                + edge("x", "t")
            ),
            0.81,
        ),
        (("n.csv", f"from,to,reliability,directed|{BRIDGE}"), 0.97119),
        (gml("reliability NaN"), 0.9),
        (("n.csv", "Source,Target,Type|s,t,Directed|t,s,Directed"), 0.9),
        (("n.csv", "From,To,MTBF|,,days|s,t,100"), math.exp(-1000 / 2400)),
        (("n.csv", "From,To,Length (m),Failures per km per year|s,t,500,8.76"), math.exp(-0.5)),
        (("n.csv", "From,To,km,Failure rate (1/100 km·yr)|s,t,50,8.76"), math.exp(-0.5)),
        (("n.csv", "From,To,Distance,FIT/km|s,t,50,1e4"), math.exp(-0.5)),
    ],
)
def test_a_graph_is_read_as_it_was_meant(file, reliability, tmp_path):
    assert rrap.evaluate(between_s_and_t(file, tmp_path)).reliability == near(reliability)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (gml("p 0.99"), "'p' of its links"),
        (gml('label "99.9%"'), "'label' of its links"),
        (gml("outage_hours 5"), "'outage_hours'"),
        (gml('status "planned"'), "'status'"),
        (gml("", NODES.replace('"t"', '"t" pfail 0.01')), "'pfail' of its nodes"),
        (gml("", f"reliability 0.5 {NODES}"), "graph's own 'reliability'"),
        (graphml(ST + "<hyperedge/>"), "<hyperedge>"),
        (
            graphml(f'{ST}<node id="g"><graph><node id="x"/></graph></node>' + edge("s", "g")),
            "the group 'g'",
        ),
        (("n.csv", "from,to|s,x|x,s|x,t|t,x"), "both directions"),
        (("n.csv", "from,to,Protection|s,t,1+1"), "'Protection'"),
        (("n.csv", "from,to,directed|s,t,perhaps"), "'perhaps'"),
        (("n.csv", "from,to,Cuts (1/year)|s,t,0.3"), "'Cuts (1/year)'"),
    ],
)
def test_what_could_bear_on_the_answer_is_refused(file, words, tmp_path):
    assert words in refusal(between_s_and_t(file, tmp_path))


def test_the_user_says_what_an_attribute_is(tmp_path):
    keys = between_s_and_t(
        gml("p 0.99 q 0.01"), tmp_path, columns={"p": "reliability", "q": "ignore"}
    )
    assert rrap.evaluate(keys).reliability == near(0.99)


def test_a_table_of_links_is_a_network_by_itself(command, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,reliability\na,b,0.9\nb,c,0.9\nc,a,0.9\n")
    assert "0.972000" in command("evaluate", "links.csv").stdout
    ends = ("--set", "structure.network.source=a", "--set", "structure.network.sink=b")
    assert "0.981000" in command("evaluate", "links.csv", *ends).stdout
