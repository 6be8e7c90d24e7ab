"""`simulate`: every figure of a design by Monte Carlo, straight from its gates and rules."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rrap.analysis.caveats import of_never_working, of_statement
from rrap.analysis.estimates import Estimate, by_jackknife, of_count
from rrap.analysis.monte_carlo import lives
from rrap.analysis.monte_carlo.missions import Histories, SampledLives
from rrap.analysis.monte_carlo.plant import Plant
from rrap.analysis.system import EvaluatedDesign
from rrap.base import clock, methods
from rrap.base.errors import NoExactMethod
from rrap.base.record import Record, Seconds, Seed
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.dynamics.simulation import solution
from rrap.behaviour.dynamics.simulation.runner import Goal, total
from rrap.behaviour.groups import iec61508
from rrap.behaviour.parts.lifetimes import Combined
from rrap.model.result import Simulation, column_keys

Progress = Callable[[int], None]  # gets the runs so far

USUAL_RUNS, _MOST_RUNS = 100_000, 10**12
_FEW_FAILURES = 100  # below so many, splitting estimates the reliability
_DRAWS = 2**16  # of the rates, for the runs with splitting


class Request(Record):
    """How to simulate. It stops after `runs`, at a `precision` or at a `time_limit`, whichever is
    first.
    """

    runs: Annotated[int, Field(ge=1, le=_MOST_RUNS)] | None = None
    seed: Seed = 0
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    precision: Annotated[float, Field(gt=0, lt=1)] | None = None
    time_limit: Seconds | None = None
    draw_rates: bool = True

    @property
    def most_runs(self) -> int:
        """The number of runs at which it stops in any case."""
        return self.runs or (_MOST_RUNS if self.precision or self.time_limit else USUAL_RUNS)


def simulate(
    installed: EvaluatedDesign,
    request: Request,
    progress: Progress | None = None,
    began: float | None = None,
) -> Simulation:
    """Estimate a design. The same request gives the same result, unless a time limit ends it."""
    study = _Study(installed, request, progress, began)
    with methods.tracing() as needed:
        counts = study.of_loop() if installed.model.measure.needs_tests else study.of_missions()
    if methods.CUT_SHORT in needed:
        study.notes.append("The time limit left some figures less precise than was asked for.")
    found = study.found
    fields: dict[str, Any] = {name: one.value for name, one in found.items() if "." not in name}
    for name, key in (
        ("reliability", "interval"),
        ("point_availability", "availability_interval"),
        ("mttf", "mttf_interval"),
        ("pfd", "pfd_interval"),
    ):
        fields[key] = found[name][1:] if name in found else None
    for table in ("shares", "costs"):
        own = {
            name.partition(".")[2]: one.value
            for name, one in found.items()
            if name.startswith(f"{table}.")
        }
        fields[table] = own or None
    return Simulation(
        **column_keys(installed.model),
        name=installed.model.name,
        seed=request.seed,
        confidence=request.confidence,
        intervals={name: (one.low, one.high) for name, one in found.items()},
        drawn_rates=study.draws or None,
        seconds=clock.now() - study.started,
        interrupted=study.is_interrupted or None,
        notes=tuple(study.notes),
        **counts | fields,
    )


class _Study:
    """It collects the estimates in `found`."""

    def __init__(
        self,
        installed: EvaluatedDesign,
        request: Request,
        progress: Progress | None,
        began: float | None,
    ) -> None:
        self._installed, self._request, self._progress = installed, request, progress
        self.started = clock.now() if began is None else began
        self.found, self.is_interrupted = dict[str, Estimate](), False
        self._seconds = request.time_limit or (
            60.0 if request.precision and not request.runs else math.inf
        )
        self.notes = of_statement(installed.model)
        if any(option.is_absent for option in installed.plan.options):
            self.notes += of_never_working(installed)
        self._by_lives = lives.applies(installed) and not installed.model.measure.needs_tests
        self._goal = Goal(request.precision or 0.01)  # of the further runs for rare figures
        uncertain = [units for units in installed.kinds if units.traits.rate_distribution]
        is_combined = any(isinstance(u.life, Combined) for g in installed.groups for u in g.units)
        is_fixed = is_combined or (not self._by_lives and any(not u.stress for u in uncertain))
        self.draws = bool(uncertain) and request.draw_rates and not is_fixed
        if uncertain:
            drawn = "Each run draws the uncertain rates, so the figures are means over them."
            self.notes.append(drawn if self.draws else "The simulation is at the nominal rates.")

    def _drawn(self, rng: np.random.Generator, runs: int) -> EvaluatedDesign:
        if not self.draws:
            return self._installed
        rate_distributions = (units.traits.rate_distribution for units in self._installed.kinds)
        return self._installed.at_rates(
            [one.draw(rng, runs) if one else 1.0 for one in rate_distributions]
        )

    def _plant(self, **keys: Any) -> Plant:
        return Plant(self._drawn(np.random.default_rng(self._request.seed), _DRAWS), **keys)

    def _in_rounds(
        self, sample: SampledLives | Histories, main: Callable[[], Estimate], share: float
    ) -> None:
        """`main` is the figure that is to be precise, and `share` its part of the time."""
        try:
            self._add_runs(sample, main, share)
        except KeyboardInterrupt:
            if not sample.runs:
                raise
            self._interrupted()

    def _interrupted(self) -> None:
        self.notes += ["Interrupted: these are the estimates so far."] * (not self.is_interrupted)
        self.is_interrupted, self._seconds = True, 0.0

    def _add_runs(
        self, sample: SampledLives | Histories, main: Callable[[], Estimate], share: float
    ) -> None:
        request = self._request
        while sample.runs < request.most_runs:
            sample.add(min(sample.round, request.most_runs - sample.runs))
            clock.heed_stop()
            if self._progress:
                self._progress(sample.runs)
            if request.precision and main().precision <= request.precision:
                return
            if (
                clock.now() - self.started > share * self._seconds
                and sample.runs < request.most_runs
            ):
                self.notes.append("The time limit ended the runs.")
                return

    def of_missions(self) -> dict[str, Any]:
        installed, confidence = self._installed, self._request.confidence
        counts: dict[str, Any] = {}
        if not self._by_lives and (installed.scope.repairable or lives.is_coherent(installed)):
            counts = self._by_events()
        if installed.scope.has_mission and (self._by_lives or not lives.is_coherent(installed)):
            sample = SampledLives(installed, self._drawn, self._request.seed)
            self._in_rounds(sample, lambda: of_count(sample.failures, sample.runs, confidence), 1.0)
            counts |= self._counted(sample)
            if (
                installed.scope.timed
                and lives.is_coherent(installed)
                and not installed.model.phases
            ):
                self.found["mttf"] = sample.mean_life(confidence)
        if (
            not counts["failures"]
            and not self.found.get("unreliability", self.found.get("unavailability", [0]))[0]
        ):
            self.notes.append("No run failed: only the interval's lower end says something.")
        return counts

    def _counted(self, sample: SampledLives | Histories) -> dict[str, Any]:
        runs, failures, confidence = sample.runs, sample.failures, self._request.confidence
        self.found["reliability"] = of_count(runs - failures, runs, confidence)
        self.found["unreliability"] = of_count(failures, runs, confidence)
        return {"runs": runs, "failures": failures}

    def _by_events(self) -> dict[str, Any]:
        installed, request = self._installed, self._request
        has_rates = not any(part.is_steady for part in installed.parts)
        horizon = installed.system.mission
        if not (installed.scope.has_mission or (has_rates and installed.model.mission_time)):
            # There is no mission to run: take long enough to reach the steady state.
            repairs = (25 / units.repair_rate for units in installed.kinds if units.repair_rate)
            horizon = max([HOURS_PER_YEAR * has_rates, *repairs]) or horizon
        sample = Histories(installed, self._drawn if self.draws else None, request.seed, horizon)

        def main() -> Estimate:
            if installed.model.measure.needs_repair:
                return sample.estimates(request.confidence)["mean_unavailability"]
            return of_count(sample.failures, sample.runs, request.confidence)

        self._in_rounds(sample, main, 0.6)
        if not request.precision:
            self._goal = self._goal._replace(steps=sample.runs * sample.steps / 20)
        counts: dict[str, Any] = (
            self._counted(sample)
            if installed.scope.has_mission
            else {"runs": sample.runs, "failures": sample.down_at_end}
        )
        if installed.scope.repairable:
            found = sample.estimates(request.confidence)
            self.found |= (
                found if has_rates else {"point_availability": found["point_availability"]}
            )
            counts["yearly_downtime"] = sample.yearly_downtime() if has_rates else None
            self._optional("The steady state", self._in_long_run)
        if installed.scope.has_mission and lives.is_coherent(installed):
            if sample.failures < _FEW_FAILURES:
                self._optional("A finer reliability", self._rare_failures)
            if (
                installed.scope.has_lifetime
                and not self.draws
                and len(installed.system.loss_of_load.curve.needed) == 1
            ):
                self._optional("The MTTF", self._mean_life)
        return counts

    def _optional(self, figure: str, estimate: Callable[[], None]) -> None:
        try:
            with clock.until(self.started + self._seconds):
                clock.checkpoint()
                estimate()
        except KeyboardInterrupt:
            self._interrupted()
            self.notes.append(f"{figure} is left out.")
        except clock.TimeUp:
            self.notes.append(f"{figure} is left out to keep the time limit.")
        except NoExactMethod as error:
            self.notes.append(f"{figure} is left out: {error.message.partition('. ')[0]}.")

    def _in_long_run(self) -> None:
        installed = self._installed
        seed = self._request.seed
        economics = self._installed.model.economics
        steady, repairs = self._plant().in_long_run(seed, self._goal), None
        if economics and any(part.repair_cost or part.overhaul for part in installed.parts):
            drawn = self._drawn(np.random.default_rng(seed), _DRAWS)
            plant = Plant(drawn, [group.without_common_cause() for group in drawn.own_groups])
            repairs = plant.in_long_run(seed, self._goal, counts_repairs=True)

        def figures(left_out: int | None) -> dict[str, float]:
            found, loss_of_load = steady(left_out), installed.system.loss_of_load
            if any(part.is_steady for part in installed.parts):
                by_rates = ("mtbf", "mttr", "outage_rate")
                found = {name: one for name, one in found.items() if name not in by_rates}
            if not economics:
                return found
            costs = {
                "costs.price": installed.resources.price,
                "costs.repairs": repairs(left_out)["repairs"] * loss_of_load.worth_of_an_hour
                if repairs
                else 0.0,
                "costs.downtime": loss_of_load.charge(found["unavailability"], 0.0),
                "costs.unserved": loss_of_load.charge(0.0, found.get("shortfall", 0.0)),
            }
            return found | costs | {"total_cost": sum(costs.values())}

        self.found |= by_jackknife(figures, self._request.confidence)

    def _rare_failures(self) -> None:
        plant, mission = self._plant(), self._installed.system.mission
        if len(plant.bands[0].needed) > 1 or len(plant.bands) > 1:
            return
        simulator = plant.simulator(plant.bands[0])
        plan = solution.first_failure_plan(simulator, mission)
        parts = simulator.replicates(plan, self._request.seed, solution.unreliability, self._goal)
        found = by_jackknife(
            lambda n: {"unreliability": solution.unreliability(total(parts, n))},
            self._request.confidence,
        )
        if (q := found["unreliability"]).value:
            self.found |= {"unreliability": q, "reliability": q.complement()}
            self.notes.append(
                "Few runs failed, so the reliability comes from further runs with splitting."
            )

    def _mean_life(self) -> None:
        plant = self._plant()
        simulator = plant.simulator(plant.bands[0])
        plan = solution.lifetime_plan(simulator)
        parts = simulator.replicates(
            plan,
            self._request.seed,
            lambda sums: 1 / solution.mean_life(plan, sums),
            self._goal,
        )
        self.found |= by_jackknife(
            lambda n: {"mttf": solution.mean_life(plan, total(parts, n))}, self._request.confidence
        )

    def of_loop(self) -> dict[str, Any]:
        """A run is one period of the proof tests."""
        installed, request = self._installed, self._request
        runs = request.runs or USUAL_RUNS
        if any(units.may_not_start or not units.life.is_monotone for units in installed.kinds):
            self.draws, rng = False, np.random.default_rng(request.seed)
            self.notes.append(
                "Some parts have only a chance of failing, so this samples the analytic curve."
            )
            times, weights = iec61508.moments(installed.groups)
            failures = int(
                rng.binomial(
                    rng.multinomial(runs, weights / weights.sum()), installed.loop.down_at(times)
                ).sum()
            )
            self.found["pfd"] = of_count(failures, runs, request.confidence)
            return {"runs": runs, "failures": failures}
        goal = Goal(request.precision or 0.0, runs=request.most_runs)
        with clock.aiming_for(self.started + 1.8 * self._seconds):  # the runs take half of that
            figures = self._plant().in_long_run(request.seed, goal)
        self.found |= by_jackknife(figures, request.confidence)
        return {"runs": runs, "failures": round(self.found["pfd"].value * runs)}
