"""The Model: a problem as analysis and solvers read it, complete, checked and in indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rrap.base.errors import InputError, shown, unknown
from rrap.behaviour.parts.component import Component
from rrap.measures import Measure
from rrap.model.blocks import Block, Pool
from rrap.model.dependence import linked_logic
from rrap.model.hosting import Hosting, Placement
from rrap.model.logic import Logic
from rrap.model.structure import Names
from rrap.schema.demand import Demand, Economics
from rrap.schema.dependence import CommonCause, Dependency, FailureSequence, Phase
from rrap.schema.functions import MOVES, Function
from rrap.schema.objective import Objective
from rrap.schema.reallocation import Reallocation


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Only `compiler.compiled` makes one. Its methods give variants, and never change it."""

    problem: Any  # the Problem that it was compiled from, for results to hold
    name: str
    remarks: tuple[str, ...] = ()  # on keys that are implausible, or do less than they seem to
    idle_keys: frozenset[str] = frozenset()  # those with no effect wherever they are stated

    # What is asked
    objective: Objective  # it always names its figure
    measure: Measure
    limits: Mapping[str, float]
    caps: dict[str, float]  # the limits, and the rates that the objective caps
    economics: Economics | None
    resources: list[str]  # all that some component uses, and those that rrap computes

    # What it must do, and for how long
    mission_time: float | None
    mission: float  # the same, or else a year
    phases: tuple[Phase, ...]
    ends: tuple[float, ...]  # of each phase, in hours
    demand: Demand | None
    load_curve: Demand | None  # the demand, or else the highest of the phases' own

    # What is decided
    blocks: tuple[Block, ...]  # the subsystems, and then the crews and stocks
    functions: tuple[Function, ...]
    hosting: Hosting
    reallocation: Reallocation | None

    # How its parts act on each other
    structure: Any  # a Structure, its text, or None for a series
    common_causes: tuple[CommonCause, ...]
    dependencies: tuple[Dependency, ...]
    sequences: tuple[FailureSequence, ...]
    certain: Mapping[int, int]  # events of probability 0 or 1, with their constants in the logic
    logic: Logic  # the structure as gates, with a top for each phase
    placement: Placement = ()  # the hosts that `logic` assumes
    copy_counts: tuple[int, ...] = ()  # of its open copies(...), once they are settled

    # Indexes into the above, which follow from it
    names: list[str] = field(init=False)  # of the blocks
    equipment: dict[int, Block] = field(init=False)  # the blocks that can fail, by index
    pools: dict[int, Pool] = field(init=False)  # the others
    parts: list[Component] = field(init=False)  # every component whose failures count
    copies: list[int] = field(init=False)  # how many times each block is built
    scrubbed: list[int] = field(init=False)  # the blocks that may be
    pool_couplings: list[list[int]] = field(init=False)  # each pool, and then its members
    coupled: set[int] = field(init=False)  # the blocks whose state depends on that of others

    def __post_init__(self) -> None:
        blocks = dict(enumerate(self.blocks))
        pools = {index: one for index, one in blocks.items() if isinstance(one, Pool)}
        couplings = [[i, *one.service.members] for i, one in pools.items() if one.service.members]
        vars(self).update(
            names=[block.name for block in self.blocks],
            equipment={index: one for index, one in blocks.items() if index not in pools},
            pools=pools,
            parts=[part for block in self.blocks for part in block.failing_parts],
            copies=[self.logic.copies_of.get(block.name, 1) for block in self.blocks],
            scrubbed=[
                index
                for index, block in blocks.items()
                if any(getattr(scheme, "scrub_interval", None) for scheme in block.schemes)
            ],
            pool_couplings=couplings,
            coupled=self.logic.coupled.union(*couplings),
        )

    @property
    def changes_by_phase(self) -> bool:
        """Whether the phases differ in what they need."""
        has_demands = self.load_curve and any(phase.demand is not None for phase in self.phases)
        return bool(has_demands) or len(set(self.logic.tops)) > 1

    @property
    def open_counts(self) -> list[range]:
        """The counts that each copies(...) with a range may still have."""
        return [] if self.copy_counts else list(self.logic.open_counts.values())

    def check_resource(self, resource: str, *where: str) -> None:
        """Raise InputError, at the keys `where`, if no component uses the resource."""
        if resource == MOVES and self.functions and MOVES not in self.resources:
            raise InputError("no function has a host to move from. Add host to some", *where)
        if resource not in self.resources:
            error = unknown("resource", resource, self.resources)
            raise InputError(f"no component uses it: {error}", *where)

    def structure_names(self, placement: Placement) -> Names:
        """What each name in its structure stands for, with the functions on these hosts."""
        own = [block.name for block in self.equipment.values()]
        names = Names.of(own)._replace(counts=self.copy_counts, certain=self.certain)
        if not self.functions:
            return names
        others = [name for index, name in enumerate(own) if index not in self.hosting.hosts]
        hosts = names.hosts | dict(zip(self.hosting.names, placement))
        return names._replace(hosts=hosts, usual=self.hosting.names + others)

    def logic_of(self, names: Names) -> Logic:
        """Its structure as gates, with these meanings of its names."""
        own = {f"phase {shown(p.name)}": p.structure or self.structure for p in self.phases}
        structures = own or {"structure": self.structure}
        return linked_logic(structures, names, self.dependencies, self.sequences)

    def function_logic(self) -> Logic:
        """Its structure with each function as a leaf, numbered after the blocks."""
        leaves = range(len(self.blocks), len(self.blocks) + len(self.functions))
        return self.logic_of(self.structure_names(tuple((leaf,) for leaf in leaves)))

    def configured(
        self, placement: Placement, counts: tuple[int, ...], function: int | None = None
    ) -> "Model":
        """The model with its functions on these hosts, and these counts of copies.

        With the index of a `function`, the system is up while that function is.
        """
        names, changes = self.structure_names(placement)._replace(counts=counts), dict[str, Any]()
        logic = self.logic_of(names) if function is None or self.logic.watched else Logic()
        if function is not None:
            logic.top = logic.parallel(map(logic.subsystem, placement[function]))
            logic.tops = [logic.top] * max(len(self.phases), 1)
            changes = {"load_curve": None, "economics": None}
        return replace(self, placement=placement, copy_counts=counts, logic=logic, **changes)

    def with_blocks(self, blocks: Sequence[Block], logic: Logic, **changes: Any) -> "Model":
        """An unchecked variant with other blocks and another logic, for a solver's own use."""
        return replace(self, blocks=tuple(blocks), logic=logic, **changes)
