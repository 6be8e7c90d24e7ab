"""A system in which plans are installed, and a design with everything that is known of it."""

from functools import cached_property
from itertools import islice

from rrap.analysis import rate_scenarios
from rrap.analysis.common_causes import Case
from rrap.analysis.design_resources import DesignResources
from rrap.analysis.figures import FigureScope, figures_of
from rrap.analysis.installed_design import InstalledDesign
from rrap.analysis.survival_function import SurvivalFunction
from rrap.analysis.system_model import SystemModel
from rrap.base.chance import Chance
from rrap.base.methods import traced_property
from rrap.model.model import Model
from rrap.model.plan import Plan, baseline
from rrap.model.result import Figures


class System(SystemModel):
    """A problem's model, in which plans are installed. It keeps the baseline and the
    latest design.
    """

    def __init__(self, model: Model, case: Case | None = None) -> None:
        super().__init__(model, case)
        self._latest: EvaluatedDesign | None = None
        self._cases: list[System] | None = None
        self.origin = self  # the system as stated, of which a `configured` one is a variant

    @cached_property
    def baseline(self) -> "EvaluatedDesign":
        """The design that P_in refers to."""
        if self.origin is not self:
            return self.origin.baseline
        plan = baseline(self.model)
        return EvaluatedDesign(self.configured(plan), plan)

    def configured(self, plan: Plan, function: int | None = None) -> "System":
        """The system with a plan's hosts and counts of copies. See `Model.configured`."""
        if not (plan.placement or plan.counts):
            return self
        counts = plan.counts or self.origin.model.copy_counts
        system = System(self.origin.model.configured(plan.placement, counts, function))
        system.origin, system.placement = self.origin, plan.placement
        return system

    def install(self, plan: Plan) -> "EvaluatedDesign":
        """The design that a plan describes. Its figures are computed when they are first read."""
        if plan == self.baseline.plan:
            return self.baseline
        if self._latest is None or plan != self._latest.plan:
            self._latest = EvaluatedDesign(self.configured(plan), plan)
        return self._latest

    def cases(self, most: int) -> "list[System] | None":
        """Systems without common causes that together hold all its designs.

        None if the problem cannot be split so, or into more than `most`.
        """
        model = self.model
        parts = (part for own in self.causes.members for i in own for part in model.blocks[i].parts)
        if (
            model.load_curve
            or model.functions
            or model.measure.needs_tests
            or model.objective.assume != "nominal"
        ):
            return None
        if model.economics and not self.has_separate_repairs:  # a case would count them anew
            return None
        if any(part.open_range or not part.is_memoryless for part in parts):
            return None
        if self._cases is None:
            found = islice(self.causes.cases(), most + 1)
            self._cases = [System(model, case) for model, case in found]
        return self._cases if len(self._cases) <= most else None


class EvaluatedDesign(InstalledDesign):
    """A design with its costs, its figures, and their values under uncertain rates."""

    system: System

    # Under the objective's assumption

    @traced_property
    def scenarios(self) -> list[tuple[float, "EvaluatedDesign"]]:
        """The design at each set of rates that the assumption covers, after its weight."""
        return rate_scenarios.scenarios(self)

    @cached_property
    def mean_survival_function(self) -> SurvivalFunction:
        """The reliability over time, on average over the uncertain rates."""
        return rate_scenarios.mean_survival_function(self, lambda: self.scenarios)

    # What it uses

    @cached_property
    def resources(self) -> DesignResources:
        """Its resources and costs in detail."""
        return DesignResources(self)

    @property
    def uses(self) -> dict[str, float]:
        """The total of each resource, at the stated rates."""
        return self.resources.totals

    @traced_property
    def assumed_uses(self) -> dict[str, float]:
        """The total of each resource, with the total cost under the objective's assumption."""
        return self.resources.assumed_totals(lambda: [(w, x.uses) for w, x in self.scenarios])

    # What a result shows

    @property
    def judged(self) -> Chance:
        """Each subsystem's chance, as importance and shares of the risk use it."""
        return self.chances if self.scope.is_about_mission else self.availabilities

    @cached_property
    def scope(self) -> FigureScope:
        """Which kinds of figure it has."""
        return FigureScope(self)

    @traced_property
    def figures(self) -> Figures:
        """All the figures that a result shows."""
        return figures_of(self, self.scope, self.resources)
