"""What a method can give for a model."""

from dataclasses import dataclass, field

from reldsl.model.components import Component
from reldsl.model.indices import Index, indices_from


@dataclass(frozen=True)
class Capabilities:
    """It is known before anything runs, and without loading a solver.

    `possible` are the totals that the method can add up, and `missing` says why the data cannot give some.
    `components` are those whose outages it models. `extra` names figures outside the catalogue, with their units.
    `most_ranked` limits `importance`.

    A method that `weighs_customers` adds up their means itself, and counts a bus with customers as a load point even if
    it has no load. `tables` has the rows and the columns' units of those of its own tables that `expect` can read.
    """

    possible: frozenset[str]
    components: tuple[Component, ...]
    annual: bool = True
    has_places: bool = True
    missing: dict[str, str] = field(default_factory=dict)
    extra: dict[str, str] = field(default_factory=dict)
    most_ranked: int | None = None
    weighs_customers: bool = False
    tables: dict[str, tuple[list[str], dict[str, str]]] = field(default_factory=dict)

    @property
    def totals(self) -> frozenset[str]:
        return self.possible - self.missing.keys()

    @property
    def indices(self) -> list[Index]:
        return indices_from(self.totals)

    @property
    def missing_indices(self) -> dict[str, str]:
        """Those that it would give with more data, and why it cannot."""
        wanted = ((index.name, need) for index in indices_from(self.possible) for need in index.needs)
        return {name: self.missing[need] for name, need in wanted if need in self.missing}
