"""Plain runs of a mission, in rounds. Only sums are kept, so memory does not grow with the runs."""

import math
from collections.abc import Callable

import numpy as np

from rrap.analysis.estimates import Estimate, by_jackknife, of_count, with_error
from rrap.analysis.monte_carlo.lives import Lives
from rrap.analysis.monte_carlo.plant import Plant
from rrap.analysis.system import EvaluatedDesign
from rrap.base.algebra import Floats
from rrap.base.methods import REPLICATES
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.dynamics.simulation.runner import on_all_cores
from rrap.behaviour.dynamics.simulation.tallies import DOWNTIME, FAILURES

Draw = Callable[
    [np.random.Generator, int], EvaluatedDesign
]  # the design, with rates for so many runs

_CHUNK_ELEMENTS, _LARGEST_CHUNK = (
    2**23,
    2**14,
)  # the arrays of a chunk stay in the processor's cache
_STEPS_IN_A_ROUND = 4e6
_SHARES_OF_A_YEAR = np.append(
    0.0, np.geomspace(1e-10, 1, 5_000)
)  # edges of the downtime's histogram


class SampledLives:
    """Runs of a design without repair, each from one drawn life for each unit."""

    def __init__(self, installed: EvaluatedDesign, draw: Draw, seed: int) -> None:
        self._mission = installed.system.mission
        self._draw = draw
        self._rng = np.random.default_rng(seed)
        width = len(installed.model.logic.gates) + max(group.size for group in installed.groups)
        self.round = int(np.clip(_CHUNK_ELEMENTS / width, 16, _LARGEST_CHUNK))
        self.runs = self.failures = 0
        self._total = self._squares = 0.0
        # Once glibc has freed a large block, it keeps that much between rounds. Else each round
        # faults its pages in anew, which takes twice as long as the work.
        np.empty(2**21)

    def add(self, runs: int) -> None:
        """Make so many more runs."""
        lives = Lives(self._draw(self._rng, runs), self._rng, runs).of_system()
        self.runs += runs
        self.failures += runs - int(np.count_nonzero(lives > self._mission))
        with np.errstate(over="ignore"):
            self._total = self._total + lives.sum()
            self._squares = self._squares + np.square(lives).sum()

    def mean_life(self, confidence: float) -> Estimate:
        """The MTTF so far, with its interval."""
        mean = float(self._total) / self.runs
        spread = 0.0 if math.isinf(mean) else max(self._squares / self.runs - mean * mean, 0.0)
        return with_error(mean, math.sqrt(spread / max(self.runs - 1, 1)), self.runs, confidence)


class Histories:
    """Event simulations from new until `horizon`. Each draws one demand level for its first
    failure.
    """

    def __init__(
        self, installed: EvaluatedDesign, draw: Draw | None, seed: int, horizon: float
    ) -> None:
        self._draw, self._seed, self._horizon = draw, seed, horizon
        self._plant = plant = Plant(installed)
        self._simulators = list(map(plant.simulator, plant.bands))
        self._simulators[0].check_length(horizon)
        self._years = int(min(horizon / HOURS_PER_YEAR + 1e-9, 200))
        self._edges = np.union1d(HOURS_PER_YEAR * np.arange(self._years + 1), [horizon])
        self.steps = steps = self._simulators[0].steps_within(horizon)
        self.round = REPLICATES * int(
            np.clip(_STEPS_IN_A_ROUND / REPLICATES / steps, 1, _LARGEST_CHUNK / len(self._edges))
        )
        self.runs = self.failures = self.down_at_end = 0
        self._sums = np.zeros((REPLICATES, 3 + len(self._simulators[0].process.stages)))
        self._histogram = np.zeros(len(_SHARES_OF_A_YEAR))

    def add(self, runs: int) -> None:
        """Make so many more runs, shared among the replicates."""
        jobs = [
            (number, len(range(number, runs, REPLICATES)))
            for number in range(min(runs, REPLICATES))
        ]
        for number, (sums, failed, down, histogram) in enumerate(
            on_all_cores(self._replicate, jobs)
        ):
            self._sums[number] += sums
            self.failures, self.down_at_end = self.failures + failed, self.down_at_end + down
            self._histogram += histogram
        self.runs += runs

    def _replicate(self, job: tuple[int, int]) -> tuple[Floats, int, int, Floats]:
        plant, rng = self._plant, np.random.default_rng([self._seed, job[0], self.runs])
        totals, rows = np.zeros(self._sums.shape[1]), []
        counts = rng.multinomial(job[1], plant.shares / plant.shares.sum()).tolist()
        for band, simulator, count in (
            one for one in zip(plant.bands, self._simulators, counts) if one[2]
        ):
            simulator = Plant(self._draw(rng, count)).simulator(band) if self._draw else simulator
            plan = plant.under(band, simulator.plan(self._edges, splits=False))
            sums, own = simulator.run(plan, rng.integers(2**64, size=count, dtype=np.uint64))
            totals += [count, *sums.bins[[DOWNTIME, FAILURES]].sum(axis=1), *sums.blame]
            rows.append(np.column_stack([own.runs.worst_loss, own.runs.last_loss, own.downtime]))
        runs = np.vstack(rows)
        failed, down = (runs[:, :2] > rng.random((len(runs), 1))).sum(axis=0).tolist()
        years = (runs[:, 2:] / np.diff(self._edges))[:, : max(self._years, 1)]
        places = np.searchsorted(_SHARES_OF_A_YEAR[:-1], years.ravel())
        return (
            totals,
            failed,
            down,
            np.bincount(places, minlength=len(_SHARES_OF_A_YEAR)).astype(float),
        )

    def estimates(self, confidence: float) -> dict[str, Estimate]:
        """The figures of the runs so far, by name, with their intervals."""

        def figures(left_out: int | None) -> dict[str, float]:
            runs, hours, outages, *blame = np.delete(
                self._sums, [] if left_out is None else [left_out], 0
            ).sum(axis=0)
            down = hours / runs / self._horizon
            found = {
                "mean_availability": 1 - down,
                "mean_unavailability": down,
                "outages": outages / runs,
            }
            return found | self._plant.shares_of(np.array(blame))

        at_end = of_count(self.runs - self.down_at_end, self.runs, confidence)
        return by_jackknife(figures, confidence) | {"point_availability": at_end}

    def yearly_downtime(self) -> dict[str, float]:
        """The hours that 10 %, 50 % and 90 % of the years stay within, or of shorter missions."""
        places = np.searchsorted(
            np.cumsum(self._histogram), self._histogram.sum() * np.array([0.1, 0.5, 0.9])
        )
        hours = _SHARES_OF_A_YEAR[places] * min(self._horizon, HOURS_PER_YEAR)
        return dict(zip(("p10", "p50", "p90"), hours.tolist()))
