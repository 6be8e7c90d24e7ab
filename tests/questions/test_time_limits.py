"""Every question ends in time, on a clock that the tests move themselves."""

import random
from threading import Event
from types import SimpleNamespace

import pytest
from support import near

import rrap
from rrap.base import clock, methods
from rrap.behaviour.dynamics.simulation.runner import Simulator
from rrap.questions import solve as solving
from rrap.solvers.core.search import Search
from rrap.solvers.local.construction import construct

SECONDS_AN_EVENT = 2e-7


class Clock:
    """It moves by `step` at each look, and by the work that the simulator has done."""

    def __init__(self):
        self.seconds, self.step, self.stop = 0.0, 1e-5, Event()

    def __call__(self):
        self.seconds += self.step
        return self.seconds


@pytest.fixture
def timer(monkeypatch):
    found, run = Clock(), Simulator.run

    def timed_run(*arguments):
        sums, tally = run(*arguments)
        found.seconds += sums.steps * SECONDS_AN_EVENT
        return sums, tally

    monkeypatch.setattr(Simulator, "run", timed_run)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=found))
    token = clock._paused_for.set(0.0)
    yield found
    clock._paused_for.reset(token)


def plant(seed, size=12):
    """Each test has a seed of its own, so that no simulation is known beforehand."""
    draw, names = random.Random(seed), [f"s{number}" for number in range(size)]
    parts = [
        {
            "name": name,
            "lifetime": {"type": "weibull", "shape": 2, "scale": draw.uniform(2e4, 6e4)},
            "mttr": 50,
            "units": {"max": 2},
            "uses": {"cost": draw.randint(5, 9)},
        }
        for name in names
    ]
    stock = {"members": names, "count": {"max": 3}, "lead_time": 2000, "uses": {"cost": 2}}
    goal = {"objective": {"maximize": "availability"}, "limits": {"cost": 11 * size}}
    return {"mission_time": 8760, "subsystems": parts, "stocks": [stock]} | goal


QUESTIONS = {
    "solve": lambda keys, **how: rrap.solve(keys, **how).unavailability,
    "evaluate": lambda keys, **how: rrap.evaluate(keys, **how).unavailability,
    "simulate": lambda keys, **how: rrap.simulate(keys, 10**9, **how).mean_availability,
    "pareto": lambda keys, **how: rrap.pareto(keys, partial=True, **how).attrs["status"],
}


@pytest.mark.parametrize("question", ["solve", "evaluate", "simulate"])
@methods.with_effort(precision=1e-4)  # which no limit here leaves time for
def test_the_limit_holds_and_leaves_an_answer(question, timer):
    assert QUESTIONS[question](plant(question), time_limit=2)
    assert 0.5 < timer.seconds <= 2 * 1.1 + 1


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_stop_ends_the_work_with_what_it_has(question, timer):
    def progress(*_):
        if not asked:
            asked.append(timer.seconds)
            timer.stop.set()

    asked = []
    keys = plant(f"stop {question}", 3 if question == "pareto" else 12)
    keys = {key: keys[key] for key in keys if key != "stocks" or question != "pareto"}
    assert QUESTIONS[question](keys, time_limit=600, progress=progress, stop=timer.stop)
    assert timer.seconds - asked[0] <= 1


@pytest.mark.parametrize("question", [rrap.solve, rrap.evaluate])
def test_without_time_for_any_figure_the_result_says_so(question, timer):
    timer.step = 1.0
    result = question(plant("no time"), time_limit=0.1)
    assert (result.status, result.unavailability) == ("unknown", None)
    assert "before the first figure" in str(result)
    assert result.to_dict()["notes"] == list(result.notes)
    assert "before the first figure" in result.report()


def test_progress_claims_no_gap_that_the_answer_takes_back():
    gaps = []
    keys = plant("gaps", 2)
    result = rrap.solve(keys, time_limit=2, progress=lambda _, gap: gaps.append(gap))
    assert (result.gap, set(gaps)) == (None, {None})


def constructed(keys):
    task = solving.task_of(rrap.load(keys).model)
    construct(task, search := Search(60))
    return task.at_loss(search.loss).value


@pytest.mark.parametrize(
    "goal", [{"limits": {"cost": 130}}, {"objective": {"minimize": "cost", "reliability": 0.95}}]
)
@pytest.mark.parametrize("is_series", [True, False])
def test_marginal_analysis_alone_comes_near_the_optimum(goal, is_series):
    draw = random.Random(0)
    parts = [
        {"name": f"s{n}", "reliability": draw.uniform(0.8, 0.99), "uses": {"cost": 1 + n % 9}}
        for n in range(14)
    ]
    keys = {"subsystems": parts, "defaults": {"units": {"max": 4}}} | goal
    if not is_series:
        keys["structure"] = {"cuts": [[f"s{n}", f"s{n + 1}"] for n in range(13)] + [["s0", "s9"]]}
    assert constructed(keys) == near(rrap.solve(keys, margins=False).objective, 0.15)


def test_marginal_analysis_places_functions():
    hosts = [
        {"name": f"h{n}", "failure_rate": 1e-6 * (1 + n), "optional": True, "max_load": 1}
        for n in range(4)
    ]
    keys = {
        "mission_time": 1e4,
        "subsystems": hosts,
        "defaults": {"scheme": ["none", "1oo2"], "uses": {"cost": 1}},
        "functions": [{"name": f"f{n}", "load": 0.5} for n in range(4)],
        "objective": {"minimize": "cost", "reliability": 0.995},
    }
    assert constructed(keys) == rrap.solve(keys, margins=False).objective == 4


def test_marginal_analysis_meets_a_target_on_outages():
    parts = [{"name": f"s{n}", "failure_rate": 1e-4 * (1 + n)} for n in range(4)]
    defaults = {"mttr": 20, "units": {"max": 3}, "uses": {"cost": 3}}
    goal = {"minimize": "cost", "outage_rate": 1}
    keys = {"subsystems": parts, "defaults": defaults, "objective": goal}
    assert constructed(keys) == near(rrap.solve(keys, margins=False).objective, 0.15)
