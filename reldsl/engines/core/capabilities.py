"""What a method can give for a model."""

from dataclasses import dataclass, field

from reldsl.model.components import Component


@dataclass(frozen=True)
class Capabilities:
    """What a method can give for a model. It is known before anything runs, and without loading a solver.

    `missing` says why the data cannot give a total. `components` are those whose outages the method models.
    `extra` names figures outside the catalogue, with their units. `most_ranked` limits `importance`.
    """

    totals: frozenset[str]
    components: tuple[Component, ...]
    annual: bool = True
    has_places: bool = True
    missing: dict[str, str] = field(default_factory=dict)
    extra: dict[str, str] = field(default_factory=dict)
    most_ranked: int | None = None
