"""Galileo files."""

import json
import math

import pytest
from scipy.integrate import quad
from scipy.stats import gamma, norm
from support import INSTANCES, near, refusal

import rrap

EVENTS = "a lambda=0.2; b lambda=0.3; c lambda=0.4;"
A, B, C = (-math.expm1(-rate) for rate in (0.2, 0.3, 0.4))
COLD = 1 - 3 * math.exp(-0.2) + 2 * math.exp(-0.3)  # b after a
RIVALLED = math.expm1(-1) ** 2  # after d fails, the spare is gone or fails within one more life


@pytest.fixture
def tree(tmp_path):
    def written(text, encoding="utf-8"):
        (path := tmp_path / "tree.dft").write_bytes(text.encode(encoding))
        return path

    return written


@pytest.mark.parametrize(
    ("gates", "expected"),
    [
        ("T and a b;", A * B),
        ("T or a b;", A + B - A * B),
        ("T 2of3 a b c;", A * B + A * C + B * C - 2 * A * B * C),
        ("T vot3 a b c;", A * B * C),
        ("T csp a b;", COLD),
        ("T seq a b;", COLD),
        ("T and a b; S seq a b;", COLD),
        ("T hsp a b;", A * B),
        ("T wsp a b;", A * B),
        ("T pand a b;", B + 0.6 * math.expm1(-0.5)),
        ("T por a b;", -0.4 * math.expm1(-0.5)),
        ("T or G F; G and a b; F fdep c a b;", C + (1 - C) * A * B),
        ("T and a b; F pdep=0.5 c a b;", C / 2 + (1 - C / 2) * A * B),
        ("T and a p; p prob=0.25 dorm=0;", A / 4),
        ("T csp p a; p prob = 0.25;", A / 4),
        ("T and a F; F fdep b a;", A + B - A * B),
        ("T 2of3 a c F; F fdep b a;", C * (A + B - A * B)),
        ("T csp a F b; F fdep c d; d lambda=1;", COLD),
        ("T pand<= a b;", B + 0.6 * math.expm1(-0.5)),
        ("T pand-excl a b;", B + 0.6 * math.expm1(-0.5)),
        ("T por< a b;", -0.4 * math.expm1(-0.5)),
        ("T and a c M; M mutex a b;", -0.4 * math.expm1(-0.5) * C),
        ("T 2of3 a b c; M mutex a b c;", 0),
        ("T or d; d lambda=0.2 cov=0 res=0 repl=1 dorm=0;", A),
        ("T or w; w shape=2 rate=2;", -math.expm1(-0.25)),
        ("T or w; w mean=-0.5 stddev=0.5;", norm.cdf(1)),
        ("T csp d e; O csp f e; d lambda=1; e lambda=1; f lambda=1;", RIVALLED),
    ],
)
def test_each_gate(gates, expected, tree):
    result = rrap.evaluate(tree(f"toplevel T; {gates} {EVENTS}"))
    assert result.unreliability == near(expected, 1e-7)
    assert result.method != "simulation" and any("for 1 hour" in note for note in result.notes)


def test_phases_are_an_erlang_life(tree):
    result = rrap.evaluate(tree("toplevel T; T pand a b; a lambda=2 phases=3; b lambda=0.3;"))
    expected = quad(lambda t: gamma.cdf(2 * t, 3) * 0.3 * math.exp(-0.3 * t), 0, 1)[0]
    assert (result.method, result.unreliability) == ("markov", near(expected, 1e-9))


def test_repair(tree):
    result = rrap.evaluate(tree("toplevel T; T and a b; a lambda=1 repair=9; b lambda=1 repair=9;"))
    assert (result.unavailability, result.mttf) == (near(0.01, 1e-9), near(6, 1e-8))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_comments_quotes_and_line_ends(encoding, tree):
    text = (
        '/* two\r\nlines; */ toplevel "the top"; // a "remark\r\n"the top"\tAND "pümp; (1)" b\r\n;'
    )
    result = rrap.evaluate(tree(text + '"pümp; (1)" lambda=2e-1; b lambda=.3', encoding))
    assert result.unreliability == near(A * B) and result.design[0].subsystem == "pümp; (1)"


def test_what_has_no_effect_gets_a_note(tree):
    notes = " ".join(
        rrap.evaluate(tree("toplevel T; T csp a d; d lambda=1 dorm=0.5;" + EVENTS)).notes
    )
    assert "does not depend on 'b'" in notes and "the dorm of 'd' holds" in notes


def test_the_order_of_lines_plays_no_part(tree):
    lines = ["T wsp a S;", "S csp b c;"]
    one, other = (
        rrap.evaluate(tree(f"toplevel T; {' '.join(x)} {EVENTS}")) for x in (lines, lines[::-1])
    )
    assert one.unreliability == near(other.unreliability)
    stated = "a lambda=0.2; b lambda=0.3 dorm=1; c lambda=0.4 dorm=0;"
    spelt_out = rrap.evaluate(tree(f"toplevel T; {' '.join(lines)} {stated}"))
    assert one.unreliability == near(spelt_out.unreliability)


@pytest.mark.parametrize(
    "gates", ["T csp a b;", "T or a S; S seq b c;", "T pand a b; F fdep c a b;"]
)
def test_a_reading_that_storm_does_not_share_gets_a_note(gates, tree):
    assert "Storm" in str(rrap.evaluate(tree(f"toplevel T; {gates} {EVENTS}")).notes)


def storm_json(tmp_path, **changes):
    nodes = [
        {"name": "T", "type": "or", "children": ["1", "2"], "relevant": True},
        {"name": "V", "type": "vot", "voting": 2, "children": ["3", "4", "5"]},
        {"name": "never", "type": "be", "distribution": "const", "failed": False},
        {"name": "a", "type": "be", "rate": "0.2", "dorm": "1", "transient": False} | changes,
        {"name": "a", "type": "be", "distribution": "weibull", "shape": "1", "rate": "2.5"},
        {"name": "p", "type": "be", "distribution": "probability", "prob": "0.5", "dorm": "1"},
    ]
    nodes = [{"data": node | {"id": str(n)}, "group": "nodes"} for n, node in enumerate(nodes)]
    (path := tmp_path / "tree.json").write_text(json.dumps({"toplevel": "0", "nodes": nodes}))
    return path


def test_storms_json(tmp_path):
    assert rrap.evaluate(storm_json(tmp_path)).unreliability == near((A + C) / 2)
    assert "node 3: 'a (3)': rrap does not model tr" in refusal(
        storm_json(tmp_path, transient=True)
    )
    assert "the attribute 'wear'" in refusal(storm_json(tmp_path, wear=2))


def test_redundancy_is_allocated_to_events(tmp_path):
    result = rrap.solve(INSTANCES / "feed-water.toml", margins=False)
    assert result.status == "optimal" and result.unreliability < result.baseline.unreliability / 2
    assert rrap.evaluate(result.problem.to_dict(), result).reliability == result.reliability


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T pand< a b; F fdep c a b;", "line 2: 'T': the dependency 'F' can fail its inputs"),
        ("T and G H; G csp a c; H wsp b c;", "'c': it waits in a csp and in a warmer gate"),
        ("T or d; d shape=2;", "shape and rate"),
        ("T or d; d shape=200 rate=1;", "line 2: 'd': lifetime: shape"),
        ("T or a;\nI 3insp3 a;", "line 3: 'I': rrap does not model the gate '3insp3'"),
        ("T or d;\nd lambda=1 res=0.5;", "line 3: 'd': rrap does not model the attribute 'res'"),
        ("T or a x;", "line 2: 'T': unknown name 'x'"),
        ("T or a U;\nU and T b;", "line 3: the gates form a cycle: T -> U -> T"),
        ("T 2of4 a b c;", "does not fit its 3 inputs"),
        ("T or a; T or b;", "defined in line 2 too"),
        ("T or a b\nd lambda=1;", "semicolon"),
        ("T or d; d lambda=-1;", "'-1' is not allowed"),
        ("T or d; d lambda=1 prob=1;", "either lambda or prob"),
        ("T or a; F fdep b T;", "is a gate"),
        ('T or "a;', "never closed"),
        ("U or a;", "line 1: unknown name 'T'"),
        ("param x;", "param"),
        ("T or g0;" + "".join(f"g{n} or g{n + 1};" for n in range(999)) + "g999 or a;", "nesting"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, words, tree):
    assert words in refusal(tree(f"toplevel T;\n{text}\n{EVENTS}"))
