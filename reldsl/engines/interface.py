"""What every engine answers, so that any analysis can be asked of any method."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reldsl.arrays import Flags, Floats
from reldsl.engines.runtime import Runtime
from reldsl.indices import Basis, Index
from reldsl.model import edits
from reldsl.model.components import Component
from reldsl.model.system import System
from reldsl.model.timeline import Timeline
from reldsl.results import Cell, Figure, Table

# Load is lost when supply is below it by more than this, in MW.
ROUNDING_NOISE = 1e-6


class Place(NamedTuple):
    """A `bus` or an `area`. None stands for the whole system."""

    kind: str
    name: str


@dataclass(frozen=True)
class Options:
    order: int | None = None
    samples: int | None = None
    years: int | None = None
    cov: float | None = None
    seed: int = 1
    estimator: str = "unbiased"


@dataclass(frozen=True)
class Offer:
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


@dataclass
class Totals:
    """Totals for one period (a year, usually), by the names that `Index.total` uses.

    The first axis carries the sampling error. Row 0 is the estimate; each further row is the estimate moved
    by one independent piece of its error. The standard error of any function of totals is then the root sum
    of squares of how far that function moves (`standard_error`). An exact engine has row 0 alone. Runs with
    common random numbers move together row by row, which gives differences their small errors for free.

    `lower` and `upper` have no such axis, and are NaN where there is no bound.
    """

    rows: dict[str, Floats]
    basis: Basis
    lower: dict[str, Floats] | None = None
    upper: dict[str, Floats] | None = None

    def of(self, index: Index) -> Floats:
        return index.of(self.rows, self.basis)


def standard_error(rows: Floats) -> Floats | None:
    if len(rows) == 1:
        return None
    with np.errstate(all="ignore"):
        error: Floats = np.sqrt(((rows[1:] - rows[0]) ** 2).sum(axis=0))
    return error


def mean_with_error(sums: Floats, counts: Floats) -> Floats:
    """Rows as `Totals` wants them, from the sums over independent groups of draws and the size of each group."""
    draws, groups = counts.sum(), max(2, int(np.count_nonzero(counts)))
    mean = sums.sum(axis=0) / draws
    expected = counts.reshape(-1, *[1] * (sums.ndim - 1)) * mean
    return np.concatenate([mean[None], mean + (sums - expected) / draws * np.sqrt(groups / (groups - 1))])


@dataclass
class Assessment:
    """`places` maps `buses` and `areas` to their names and totals, which have a last axis along those names."""

    totals: Totals
    places: dict[str, tuple[list[str], Totals]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    extra: dict[str, Figure] = field(default_factory=dict)


@dataclass
class Conditionals:
    """Totals with each component failed and perfect, and their slope in its failure rate (NaN without a repair time).

    Each array has the rows of `base` and a column for each component.
    """

    base: Totals
    failed: dict[str, Floats]
    perfect: dict[str, Floats]
    slope: dict[str, Floats]


class Engine(ABC):
    """One method applied to one system. It keeps what it has solved, for the next question.

    `notes` and `details` (seed, sample count and the like) describe its work so far, and go into each result.
    `partial` is set once Ctrl-C has cut a run short.
    """

    def __init__(self, system: System, options: Options, runtime: Runtime) -> None:
        self.system, self.options, self.runtime = system, options, runtime
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.details: dict[str, Cell] = {}
        self.partial = False

    def remark(self, text: str) -> None:
        """A note for the present question alone."""
        if text not in self.remarks:
            self.remarks.append(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @abstractmethod
    def assess(self) -> Assessment: ...

    @abstractmethod
    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """At least the totals in `needs`, for this system or for a variant of it under the same random numbers.

        A variant may differ in any number, have components forced in or out, and have perfect units added.
        """

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        """The plain way: separate runs for each component. Engines replace it, and are tested against it."""
        base = self.totals(needs, place)
        failed, perfect, slope = [], [], []
        for key in keys:
            failed.append(self.totals(needs, place, edits.with_failed(self.system, [key])).rows)
            perfect.append(self.totals(needs, place, edits.with_perfect(self.system, [key])).rows)
            slope.append(self._slope(key, base, needs, place))
        return Conditionals(
            base,
            *({need: np.stack([one[need] for one in runs], -1) for need in needs} for runs in (failed, perfect, slope)),
        )

    def _slope(self, key: str, base: Totals, needs: frozenset[str], place: Place | None) -> dict[str, Floats]:
        part = self.system.by_key[key]
        if not has_marginal(part):
            return {need: np.full_like(base.rows[need], np.nan) for need in needs}
        rate = part.outage.failure_rate or 0.0
        step = 1e-4 * max(rate, 1e-2)
        once, twice = (
            self.totals(needs, place, edits.with_failure_rate(self.system, key, rate + n * step)).rows for n in (1, 2)
        )
        return {need: (4 * once[need] - twice[need] - 3 * base.rows[need]) / (2 * step) for need in needs}


def has_marginal(part: Component) -> bool:
    """Whether its failure rate can vary at a fixed repair time."""
    two_states = not getattr(part, "states", ())
    return two_states and part.outage.repair_rate is not None and part.outage.unavailability < 1


def places_in(system: System, timeline: Timeline, place: Place | None) -> Flags:
    """Which of the timeline's places are load points of this bus, area or system."""
    if place is None:
        return timeline.load_points
    chosen = np.zeros(len(timeline.size), dtype=bool)
    names = system.area(place.name).buses if place.kind == "area" else (place.name,)
    chosen[[system.bus_position[name] for name in names]] = True
    return chosen & timeline.load_points


def basis_of(timeline: Timeline, groups: Flags) -> Basis:
    """For one group of places, or for each row of a matrix of them."""
    clock = timeline.clock
    loads = (timeline.total(np.flatnonzero(group)) for group in np.atleast_2d(groups))
    sizes = np.array([(load.max(), load @ clock.durations / clock.periods) for load in loads]).reshape(-1, 2)
    peak, energy = sizes.T if groups.ndim == 2 else sizes[0]
    return Basis(clock.hours / clock.periods, clock.years is not None, peak, energy, groups.sum(axis=-1) * 1.0)
