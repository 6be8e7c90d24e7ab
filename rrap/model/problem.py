"""The one problem type: a system, its limits, and what is left open."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.gates import DYNAMIC
from rrap.base.record import Amount, Hours, Name, Record
from rrap.base.text import as_html, counted
from rrap.base.units import HOURS_PER_YEAR
from rrap.hardware.parts.component import REPAIR_KEYS, Component
from rrap.measures import Measure
from rrap.model.combinations import check_combinations, check_functions
from rrap.model.demand import AnyDemand, Demand, Economics
from rrap.model.dependence import (
    CommonCause,
    Dependency,
    FailureSequence,
    Phase,
    check_causes,
    check_links,
    check_phases,
    check_timed,
    linked_logic,
)
from rrap.model.functions import MOVES, Function, Hosting, Placement
from rrap.model.logic import FAILS, WORKS, Logic
from rrap.model.maintenance import Crews, Stock, pool_subsystems
from rrap.model.objective import SPURIOUS_RATE, TOTAL_COST, Objective
from rrap.model.reading import Reading
from rrap.model.reallocation import Reallocation
from rrap.model.structure import AnyStructure, Names
from rrap.model.subsystem import Defaults, Subsystem, stated

FORMAT = 1
_UNSETTLING = ("per_demand", "capacity", *REPAIR_KEYS)  # with these, a certain event can matter


def check_format(version: Any) -> Any:
    """Return a stored format's version, or raise InputError if this release cannot read it."""
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"{shown(version)} is not a format that this rrap reads. It reads {FORMAT}; "
            "a later one needs a newer rrap"
        )
    return version


def _not_a_file(value: Any) -> Any:
    if isinstance(value, str):
        raise InputError("files are read by rrap.load. Pass it these keys")
    return value


class Catalog(Record):
    """A table of components. `rows` says whether a subsystem's rows add up, or are choices.

    `columns` says what a header is: a key, "resource" or "ignore".
    """

    file: Any
    columns: dict[str, Name] = Field(default_factory=dict)
    rows: Literal["parts", "alternatives"] | None = None


class Problem(Record):
    """A system and a question about it. The arguments are the keys of a problem file.

    Args:
        subsystems: The blocks of the system, each a Subsystem or a dict of its keys.
        structure: How they combine, as an expression such as "series(a, parallel(b, c))" or a
            Structure. By default they are in series.
        mission_time: Hours, or text such as "10 years".
        objective: What to optimize; by default the reliability.
        limits: The most of each resource, by its name.
        defaults: Keys for the subsystems that leave them out.
        functions: Named functions to place on the subsystems.
        reallocation: Which shares of failure rate may move between subsystems.
        common_causes: Events that fail several subsystems at once.
        dependencies: Failures that take other subsystems with them.
        sequences: Subsystems that can fail only in an order.
        crews: Repair crews that subsystems share.
        stocks: Spare parts on a shelf.
        phases: The parts of a mission, each with its own structure or stress.
        demand: The load to meet: a number, or levels with their hours.
        economics: What downtime and shortfall cost.
        catalog: A table of components. Only `rrap.load` reads files.
        name: A title for reports.
        format: The version of the file format.
    """

    format: int = FORMAT
    name: str = ""
    mission_time: Hours | None = None
    structure: AnyStructure = None
    catalog: str | Catalog | None = None
    objective: Objective = Field(default_factory=Objective)
    limits: dict[Name, Amount] = {}  # noqa: RUF012 (pydantic copies defaults)
    defaults: Defaults | None = None
    subsystems: Annotated[tuple[Subsystem, ...], Field(min_length=1)]
    functions: Annotated[
        tuple[Function, ...],
        BeforeValidator(_not_a_file, json_schema_input_type=str | list[Function]),
    ] = ()
    reallocation: Reallocation | None = None
    common_causes: tuple[CommonCause, ...] = ()
    dependencies: tuple[Dependency, ...] = ()
    sequences: tuple[FailureSequence, ...] = ()
    crews: tuple[Crews, ...] = ()
    stocks: tuple[Stock, ...] = ()
    phases: tuple[Phase, ...] = ()
    demand: AnyDemand = None
    economics: Economics | None = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        if isinstance(stated := keys.get("mission_time"), str):
            self.unit_labels[""] = re.sub(r"^[^a-zA-Z]*(?:[eE][-+]?\d+)?", "", stated).strip()

    def _repr_html_(self) -> str:
        rows = [
            (
                block.name,
                ", ".join(part.name or "" for part in block.parts),
                ", ".join(dict.fromkeys(s.type for s in block.schemes)),
                _counts(block),
            )
            for block in self.blocks[:100]
        ]
        goal = f"least {self.objective.saved}" if self.objective.saved else self.measure.goal
        limits = "".join(f", {name} at most {limit:g}" for name, limit in self.limits.items())
        lines = [self.name, f"{counted(len(self.blocks), 'subsystem')}. Goal: {goal}{limits}."]
        return as_html(lines, ("subsystem", "components", "schemes", "units"), rows)

    _readable = field_validator("format", mode="before")(check_format)

    @field_validator("subsystems", mode="before")
    @classmethod
    def _not_too_many(cls, value: Any) -> Any:
        size_limits.SUBSYSTEMS.check(len(value) if isinstance(value, list | tuple) else 0)
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.catalog is not None:
            raise InputError("files are read by rrap.load. Pass it these keys", "catalog")
        refuse_repeats("subsystem", (one.name for one in self.subsystems))
        if self.crews or self.stocks:
            _ = self.blocks
            refuse_repeats("name", self.names)
        if self.phases:
            self._set_mission_time()
        if not self.objective.names_a_figure:
            vars(self)["objective"] = self.objective.model_copy(update=self._usual_figure())
        for subsystem, block in zip(self.subsystems, self.blocks):
            with within(f"subsystem {shown(block.name)}"):
                subsystem.check_units_fit()
                self._check_times(block)
                block.check(self.mission)
        if self.functions:
            check_functions(self)
        _ = self.copies
        self._check_counts()
        self._check_dependence()
        check_combinations(self)
        for resource in self.limits:
            self.check_resource(resource, "limits")
        if self.objective.saved:
            self.check_resource(self.objective.saved, "objective", "minimize")
        if self.reallocation:
            with within("reallocation"):
                self.reallocation.check(len(self.subsystems))
        return self

    def _check_counts(self) -> None:
        size_limits.COUNTS.check(math.prod(map(len, self.open_counts)))
        if self.open_counts:  # one copy is no gate, so the checks must see the most too
            most = self.configured(self.placement, tuple(counts[-1] for counts in self.open_counts))
            most._check_dependence()
            if self.functions:
                check_functions(most)

    def _usual_figure(self) -> dict[str, Any]:
        """What a problem is about where its objective does not say."""
        objective, figure = self.objective, self._figure_of_its_data()
        if not objective.saved:
            return {"reliability": {}, "pfd": {"minimize": "pfd"}}.get(figure, {"maximize": figure})
        if objective.saved == TOTAL_COST and self.economics:
            return {"pfd": 1.0} if figure == "pfd" else {"availability": 0.0}
        if objective.tolerate is None and not any(function.targets for function in self.functions):
            raise objective.missing_target().inside("objective")
        return {figure: 1.0 if figure == "pfd" else 0.0}  # a target that every design meets

    def _figure_of_its_data(self) -> str:
        if any(b.test_interval or any(s.test_interval for s in b.scheme) for b in self.blocks):
            return "pfd"
        repaired = (
            self.demand and not self.phases and all(part.given(REPAIR_KEYS) for part in self.parts)
        )
        if self.economics or repaired or any(part.is_steady for part in self.parts):
            return "availability"
        is_steady = any(function.unavailability is not None for function in self.functions)
        return "availability" if is_steady else "reliability"

    @cached_property
    def caps(self) -> dict[str, float]:
        """The limits, and the most spurious rate as one more."""
        most = self.objective.spurious_rate
        return self.limits if most is None else self.limits | {SPURIOUS_RATE: most}

    def _set_mission_time(self) -> None:
        size_limits.PHASES.check(len(self.phases))
        if self.mission_time and not math.isclose(self.mission_time, self.ends[-1]):
            raise InputError(
                f"the phases last {self.ends[-1]:g} hours. Remove this key", "mission_time"
            )
        vars(self)["mission_time"] = self.ends[-1]

    def _check_dependence(self) -> None:
        logic = self.logic
        if self.common_causes:
            check_causes(self.common_causes, self.blocks, logic)
        check_links(logic, self.blocks)
        features = {f"{op}(...)": logic.inside(op) for op in DYNAMIC}
        features["a dependency or a sequence"] = set[int]().union(*logic.ties)
        for feature, members in features.items():
            check_timed((self.blocks[index] for index in sorted(members)), feature)
        check_timed((self.blocks[index] for index in self.scrubbed), "scrub_interval")
        is_negated = bool(logic.inside("not", "xor"))
        if self.objective.tolerate is not None and is_negated:
            raise InputError(
                "with not or xor a failure can help, so none can be counted", "tolerate"
            )
        for feature, is_used in ({"phases": self.phases} | features).items():
            if is_used and is_negated:
                raise InputError(
                    f"not and xor cannot go with {feature}, which needs a time of failure",
                    "structure",
                )
        if self.phases:
            check_timed(self.blocks, "a phase")
            check_phases(self.phases, self.blocks, self.common_causes)

    @cached_property
    def scrubbed(self) -> list[int]:
        """The subsystems that may be scrubbed."""
        blocks = enumerate(self.blocks)
        return [i for i, b in blocks if any(getattr(s, "scrub_interval", None) for s in b.schemes)]

    @cached_property
    def load_curve(self) -> Demand | None:
        """The demand, or else the highest of the phases' own."""
        if self.demand or not (peak := max((p.demand or 0 for p in self.phases), default=0)):
            return self.demand
        return Demand(np.array([peak]), np.array([self.mission]), peak)

    @cached_property
    def changes_by_phase(self) -> bool:
        """Whether the phases differ in what they need."""
        return len(set(self.logic.tops)) > 1 or any(p.demand is not None for p in self.phases)

    @cached_property
    def ends(self) -> tuple[float, ...]:
        """The time at which each phase ends, in hours."""
        return tuple(accumulate(phase.duration for phase in self.phases))

    def check_resource(self, resource: str, *where: str) -> None:
        """Raise InputError, at the keys `where`, if no component uses the resource."""
        if resource == MOVES and self.functions and MOVES not in self.resources:
            raise InputError("no function has a host to move from. Add host to some", *where)
        if resource not in self.resources:
            error = unknown("resource", resource, self.resources)
            raise InputError(f"no component uses it: {error}", *where)

    def _check_times(self, block: Subsystem) -> None:
        measure = self.measure
        if measure.needs_tests:
            return
        over_mission = not measure.needs_repair and not measure.needs_lifetimes
        for part in _components(block):
            if part.is_steady and not measure.needs_repair:
                raise InputError(
                    f"{measure.name} needs a failure rate, and {shown(part.name or 'voter')} has "
                    "only an availability. Add mttr, or ask for availability"
                )
            if part.is_curve and not over_mission:
                raise InputError(
                    f"an Open-PSA event that changes with time has no {measure.name}. "
                    "Give it a failure_rate, or ask for reliability"
                )
            if part.is_steady or (part.is_constant and not part.given(REPAIR_KEYS)):
                continue
            if measure.needs_repair and not part.given(REPAIR_KEYS):
                raise InputError(
                    f"{measure.name} needs repair, and {shown(part.name or 'voter')} has none. "
                    "Add mttr or repair_rate"
                )
            over_time = part.timed or part.given(REPAIR_KEYS)
            if self.mission_time is None and (over_time if over_mission else not part.timed):
                raise _needs_mission_time(
                    *([] if over_mission else [f"{measure.name} from a reliability"])
                )
        if self.mission_time is not None or not over_mission:
            return
        for scheme in block.schemes:
            if not scheme.has_units or "failure_rate" in scheme.parameters.get("switch", {}):
                raise _needs_mission_time()

    @cached_property
    def measure(self) -> Measure:
        """The figure that the objective is about, with its time and target."""
        return self.objective.kind(self.mission, self.objective.target)

    @cached_property
    def blocks(self) -> tuple[Subsystem, ...]:
        """The subsystems with the defaults filled in, and then one for each crew and stock."""
        blocks = self.subsystems
        if self.defaults is not None:
            fill = self.defaults.under
            blocks = tuple(Subsystem(**fill(stated(one), ("components",))) for one in blocks)
        if self.crews or self.stocks:
            blocks += tuple(pool_subsystems((*self.crews, *self.stocks), blocks))
        return blocks

    @cached_property
    def pool_ties(self) -> list[list[int]]:
        """The indices of each crew or stock, and then of its members."""
        pools = ((index, block.pool) for index, block in enumerate(self.blocks))
        return [[index, *pool.members] for index, pool in pools if pool and pool.members]

    @cached_property
    def tied(self) -> set[int]:
        """The subsystems whose state depends on that of others, common causes apart."""
        return self.logic.tied.union(*self.pool_ties)

    @cached_property
    def parts(self) -> list[Component]:
        """Every component whose failures count."""
        return [part for block in self.blocks for part in _components(block)]

    @cached_property
    def reading(self) -> Reading:
        """How its files were read. That is no key, so problems compare without it."""
        return Reading()

    @cached_property
    def remembered(self) -> dict[str, Any]:
        """A cache in which the layers above keep what follows from the statement alone."""
        return {}

    @property
    def unit_labels(self) -> dict[str, str]:
        """The unit that each resource was given in, and under "" that of the mission time."""
        return self.reading.unit_labels

    @cached_property
    def names(self) -> list[str]:
        """The names of its `blocks`, in order."""
        pools = (*self.crews, *self.stocks)
        return [subsystem.name for subsystem in self.subsystems] + [one.label for one in pools]

    @cached_property
    def logic(self) -> Logic:
        """The structure as gates, with a top for each phase."""
        return self.logic_of(self.structure_names(self.placement))

    def logic_of(self, names: Names) -> Logic:
        """The structure as gates, with these meanings of its names."""
        own = {f"phase {shown(p.name)}": p.structure or self.structure for p in self.phases}
        structures = own or {"structure": self.structure}
        return linked_logic(structures, names, self.dependencies, self.sequences)

    @cached_property
    def hosting(self) -> Hosting:
        """Its functions with their possible hosts, in indices."""
        return Hosting(self.functions, self.blocks)

    @cached_property
    def placement(self) -> Placement:
        """The hosts that `logic` assumes: the baseline's, unless it was `configured`."""
        return self.hosting.baseline if self.functions else ()

    def structure_names(self, placement: Placement) -> Names:
        """What each name in its structure stands for, with the functions on these hosts."""
        own = self.names[: len(self.subsystems)]
        names = Names.of(own)._replace(counts=self.copy_counts)
        if not self.functions:
            return names._replace(certain=self.certain)
        hosting = self.hosting
        others = [name for index, name in enumerate(own) if index not in hosting.hosts]
        hosts = names.hosts | dict(zip(hosting.names, placement))
        return Names(hosts, own, hosting.names + others, self.copy_counts)

    @cached_property
    def certain(self) -> dict[int, int]:
        """The constant events of probability 0 or 1, each with the constant that stands for it.

        Plant models switch whole branches off with them, and are too large with those left in.
        """
        if self.functions or self.reallocation or self.dependencies or self.sequences:
            return {}
        return {
            index: FAILS if block.unreliability else WORKS
            for index, block in enumerate(self.blocks)
            if block.constant
            and block.unreliability in (0, 1)
            and not (block.is_optional or block.components or block.given(_UNSETTLING))
            and all(scheme.type == "active" and not scheme.parameters for scheme in block.schemes)
        }

    @cached_property
    def function_logic(self) -> Logic:
        """The structure in which each function is a leaf, numbered after the subsystems."""
        names = self.structure_names(
            tuple((len(self.names) + n,) for n in range(len(self.functions)))
        )
        return self.logic_of(names)

    @cached_property
    def copy_counts(self) -> tuple[int, ...]:
        """The counts of its open copies(...), once it is `configured`."""
        return ()

    @property
    def open_counts(self) -> list[range]:
        """The counts that each copies(...) with a range may still have."""
        return [] if self.copy_counts else list(self.logic.open_counts.values())

    def configured(
        self, placement: Placement, counts: tuple[int, ...], function: int | None = None
    ) -> "Problem":
        """The problem with its functions on these hosts, and these counts of copies.

        With the index of a `function`, the system is up while that function is.
        """
        twin = self.model_copy()
        known = vars(twin)
        for derived in ("changes_by_phase", "copies", "function_logic", "tied"):
            known.pop(derived, None)
        known["copy_counts"] = counts
        if function is None:
            logic = self.logic_of(twin.structure_names(placement))
        else:
            logic = (
                self.logic_of(twin.structure_names(placement)) if self.logic.watched else Logic()
            )
            logic.top = logic.parallel(map(logic.subsystem, placement[function]))
            logic.tops = [logic.top] * max(len(self.phases), 1)
            known |= {"load_curve": None, "changes_by_phase": False, "economics": None}
        known |= {"placement": placement, "logic": logic}
        return twin

    def with_blocks(self, blocks: Sequence[Subsystem], logic: Logic, **changes: Any) -> "Problem":
        """An unchecked variant with other `blocks` and another logic, for a solver's own use."""
        keys = {key: getattr(self, key) for key in Problem.model_fields}
        keys |= {"subsystems": tuple(blocks), "defaults": None, "crews": (), "stocks": ()}
        variant = Problem.model_construct(**keys | changes)
        vars(variant).update(logic=logic, copy_counts=self.copy_counts)
        return variant

    @cached_property
    def copies(self) -> list[int]:
        """How many times each subsystem is built, by copies(...)."""
        return [self.logic.copies_of.get(name, 1) for name in self.names]

    @cached_property
    def resources(self) -> list[str]:
        """Every resource that a component or a voter uses."""
        parts: list[Component] = []
        for block in self.blocks:
            parts += block.parts
            parts += [part for scheme in block.schemes for part, _ in scheme.fittings()]
        derived = [TOTAL_COST] if self.economics else []
        derived += [SPURIOUS_RATE] if SPURIOUS_RATE in self.caps else []
        derived += [MOVES] if any(function.host for function in self.functions) else []
        return list(
            dict.fromkeys([*(resource for part in parts for resource in part.uses), *derived])
        )

    @property
    def mission(self) -> float:
        """The time at which reliability is stated. Without `mission_time`, a year."""
        return self.mission_time or HOURS_PER_YEAR


def _counts(block: Subsystem) -> str:
    sizes = [block.sizes(scheme) for scheme in block.schemes]
    least, most = min(one[0] for one in sizes), max(one[-1] for one in sizes)
    least = 0 if block.is_optional else least
    if any(map(block.is_unbounded, block.schemes)):
        return f"{least} or more"
    return str(least) if least == most else f"{least} to {most}"


def _components(block: Subsystem) -> Iterator[Component]:
    """The parts whose failures count: those of its units, and the voters."""
    if any(scheme.has_units for scheme in block.schemes):
        yield from (part for part in block.parts if part.says_how_it_fails)
    for scheme in block.schemes:
        yield from (part for part, _ in scheme.fittings())


def _needs_mission_time(given: str = "a rate or lifetime") -> InputError:
    return InputError(
        f"{given} needs a mission time. Add mission_time (hours), or pass --mission-time"
    )
