"""What `solve`, `evaluate` and `simulate` return."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal

from rrap.measures.measure import Reached
from rrap.model.design import Design, Transfer, jsonable
from rrap.model.model import Model
from rrap.model.problem import Problem
from rrap.model.remarks import unused_columns
from rrap.schema.problem import FORMAT

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
_ALWAYS = (
    "format", "name", "solver", "status", "seconds", "reliability", "unreliability", "baseline",
    "objective", "bound", "gap", "uses", "design", "transfers",
)  # fmt: skip


def column_keys(model: Model, traded: Collection[str] = ()) -> dict[str, Any]:
    """What any answer says of the problem's tables, if it has some."""
    if not model.problem.reading.columns:
        return {}
    return {
        "columns": dict(model.problem.reading.columns),
        "unused_columns": unused_columns(model, traded),
    }


@dataclass(frozen=True, kw_only=True)
class Figures:
    """A system's figures. Those that do not apply are None. Times are in hours."""

    reliability: float | None = None
    unreliability: float | None = None
    availability: float | None = None
    unavailability: float | None = None
    point_availability: float | None = None
    downtime: float | None = None
    mtbf: float | None = None
    mttr: float | None = None
    mttf: float | None = None
    life: float | None = None
    shortfall: float | None = None
    hours_short: float | None = None
    production_availability: float | None = None
    pfd: float | None = None
    pfd_exact: float | None = None
    pfh: float | None = None
    sil: int | None = None
    sil_architecture: int | None = None
    sil_claim: int | None = None
    sil_limited_by: str | None = None  # pfd, pfh, architecture or both
    risk_reduction_factor: float | None = None
    spurious_rate: float | None = None
    costs: dict[str, float] | None = None
    uses: dict[str, float] = field(default_factory=dict)
    outage_rate: float | None = field(default=None, kw_only=True)  # a year


@dataclass(frozen=True)
class Margin:
    """A limit, and the objective that a design reaches when `extra` more is allowed."""

    resource: str
    limit: float
    used: float
    binds: bool
    extra: float | None = None
    objective: float | None = None
    unreliability: float | None = None
    proved: bool | None = None
    buys: str | None = None


@dataclass(frozen=True)
class Alternative:
    """The next cheaper or the next safer design, beside the one of least total cost."""

    label: str
    design: str
    availability: float
    unavailability: float
    price: float
    total_cost: float
    change: str | None = None  # how it differs from the chosen design


@dataclass(frozen=True)
class Rival:
    """A design that the simulation could not tell from the chosen one, and its objective."""

    design: str
    objective: float


@dataclass(frozen=True)
class Driver:
    """The system's figure with one component's rate at its 5 % and at its 95 % point."""

    subsystem: str
    component: str
    low: float
    high: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The spread of a `figure` over the uncertain rates: the unreliability, unavailability, PFD or
    PFH.
    """

    figure: str
    mean: float
    sampled_mean: bool | None = None
    median: float
    p05: float
    p95: float
    draws: int
    worst: float | None = None
    worst_subsystems: tuple[str, ...] | None = None
    nominal_design: float | None = None  # the assumed figure of the design that is best nominally
    drivers: tuple[Driver, ...] = ()
    quantiles: tuple[float, ...] = field(default=(), repr=False, metadata={"key": None})


@dataclass(frozen=True)
class Conflict:
    """A limit or target that cannot be met, and the nearest value with which it can."""

    key: str
    value: float
    nearest: float | None
    message: str


@dataclass(frozen=True)
class Sequential:
    """The answer from allocating first and reallocating after, and what the joint one gains."""

    objective: float
    unreliability: float
    gain: float


@dataclass(frozen=True)
class FunctionFigures:
    """Where a function runs and how well, beside the same in the baseline."""

    name: str
    hosts: tuple[str, ...]
    baseline_hosts: tuple[str, ...]
    moves: int
    unreliability: float | None = None
    baseline_unreliability: float | None = None
    unavailability: float | None = None
    baseline_unavailability: float | None = None


@dataclass(frozen=True)
class Importance:
    """How much one subsystem matters. docs/models.md defines each measure."""

    subsystem: str
    birnbaum: float
    criticality: float
    fussell_vesely: float | None
    risk_achievement_worth: float
    risk_reduction_worth: float


@dataclass(frozen=True)
class Moment:
    """The system's figures at one time, in hours."""

    time: float
    reliability: float
    unreliability: float
    hazard: float
    availability: float | None = None


@dataclass(frozen=True)
class PhaseRisk:
    """The chance that the mission is lost in a phase, and that as a share of all its risk."""

    name: str
    duration: float
    unreliability: float
    share: float


@dataclass(frozen=True)
class Milestone:
    """A solver's best and its bound at some moment: a failure probability, a resource or hours."""

    seconds: float
    best: float | None
    bound: float | None
    evaluations: int = 0  # the designs that a heuristic had scored by then


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Monte Carlo estimates, with intervals at the stated confidence."""

    format: int = FORMAT
    name: str
    runs: int
    seed: int
    confidence: float
    failures: int
    reliability: float | None = None
    unreliability: float | None = None
    interval: tuple[float, float] | None = None
    pfd: float | None = None
    pfd_interval: tuple[float, float] | None = None
    mttf: float | None = None
    mttf_interval: tuple[float, float] | None = None
    point_availability: float | None = None
    availability_interval: tuple[float, float] | None = None  # of point_availability
    mean_availability: float | None = None  # over the mission, from new
    mean_unavailability: float | None = None
    outages: float | None = None  # in one mission
    yearly_downtime: dict[str, float] | None = None  # p10, p50 and p90
    availability: float | None = None  # this and the following are in the long run
    unavailability: float | None = None
    downtime: float | None = None
    mtbf: float | None = None
    mttr: float | None = None
    shortfall: float | None = None
    hours_short: float | None = None
    production_availability: float | None = None
    pfh: float | None = None
    total_cost: float | None = None
    costs: dict[str, float] | None = None
    shares: dict[str, float] | None = None  # of the downtime, by the subsystem that began it
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # of every estimate
    drawn_rates: bool | None = None
    seconds: float
    notes: tuple[str, ...] = ()
    columns: dict[str, str] | None = None
    unused_columns: dict[str, str] | None = None
    interrupted: bool | None = None
    outage_rate: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The estimates as strict JSON values."""
        return {**jsonable(self), "mttf": jsonable(self.mttf)}


@dataclass(frozen=True, kw_only=True)
class Result(Figures):
    """A design, its figures as the evaluator recomputed them, and what is proved about it."""

    problem: Problem = field(repr=False, metadata={"key": None})
    format: int = FORMAT
    name: str
    solver: str
    status: Status
    seconds: float = 0.0
    evaluations: int | None = None
    mission_time: float | None = None
    baseline: Figures
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    method: str | None = (
        None  # the last rung that the objective needed: formula, markov or simulation
    )
    interval: tuple[float, float] | None = None  # at 95 %, if the objective's figure is simulated
    intervals: dict[str, tuple[float, float]] | None = None  # of every figure that is
    rivals: tuple[Rival, ...] | None = None
    design: Design = field(default=Design(), repr=False, metadata={"key": None})
    tolerates: int | None = None  # units that may be down. None if it is down with none, or never
    single_points_of_failure: tuple[str, ...] | None = None
    common_causes: tuple[str, ...] | None = None  # those stated, which `tolerates` does not count
    functions: tuple[FunctionFigures, ...] | None = field(default=None, repr=False)
    downtime_by_cause: dict[str, float] | None = None  # hours a year
    time_gained: float | None = None
    limits: tuple[Margin, ...] | None = None
    conflicts: tuple[Conflict, ...] | None = None
    sequential: Sequential | None = None
    alternatives: tuple[Alternative, ...] | None = None
    uncertainty: Uncertainty | None = None
    phases: tuple[PhaseRisk, ...] | None = None
    hazard: float | None = None
    curve: tuple[Moment, ...] | None = field(default=None, repr=False)
    importance: tuple[Importance, ...] | None = field(default=None, repr=False)
    cut_sets: tuple[tuple[str, ...], ...] | None = field(default=None, repr=False)
    path_sets: tuple[tuple[str, ...], ...] | None = field(default=None, repr=False)
    simulation: Simulation | None = None
    convergence: tuple[Milestone, ...] = field(default=(), repr=False, metadata={"key": None})
    interrupted: bool | None = None
    notes: tuple[str, ...] = ()

    @property
    def transfers(self) -> tuple[Transfer, ...]:
        """The shares of failure rate that the design moves between subsystems."""
        return self.design.transfers

    @property
    def placement(self) -> dict[str, list[str]] | None:
        """Each function's hosts, if the problem has functions."""
        return self.design.placement

    @property
    def columns(self) -> dict[str, str]:
        """How each header of the problem's tables was read: as a key, "resource" or "ignore"."""
        return dict(self.problem.reading.columns)

    @property
    def unused_columns(self) -> dict[str, str]:
        """The headers that have no effect on this answer, each with the reason."""
        return unused_columns(self.problem.model)

    @property
    def _reached(self) -> Reached:
        """The objective, with the failure probability of the problem's measure."""
        failure = getattr(self, self.problem.model.measure.complement or "", None)
        return Reached(self.objective or 0.0, failure if self._assumed is None else self._assumed)

    @property
    def _assumed(self) -> float | None:
        if (found := self.uncertainty) is None or self.problem.model.objective.assume == "nominal":
            return None
        return found.mean if found.worst is None else found.worst

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON values."""
        keys = dict.fromkeys(_ALWAYS) | jsonable(self) | self.design.to_dict()
        return keys | column_keys(self.problem.model)
