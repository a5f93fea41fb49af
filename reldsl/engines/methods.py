"""The table of methods. An engine's module loads only when it runs, so checking a script needs no solver."""

from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any

from reldsl.engines.core.bus_means import with_bus_means
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.coverage import Coverage
from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.system import System
from reldsl.schema.aspects import Aspect as A


@dataclass(frozen=True)
class Method:
    """A subject's first method is its default.

    In `package`, `capabilities` is a function of the module of that name, and `engine` is `module:name`.
    """

    subject: str
    name: str
    options: tuple[str, ...]
    coverage: Coverage
    package: str
    capabilities: str
    engine: str

    def load(self, part: str) -> Any:
        module, name = part.split(":")
        return getattr(import_module(f"reldsl.engines.{self.package}.{module}"), name)


_ADEQUACY = (A.LOAD, A.PRIORITY, A.UNCERTAINTY, A.PLANT, A.WEATHER, A.YEARS, A.SEASONS, A.MAINTENANCE)
_GRID, _TIME = (A.NETWORK, A.POWER_FLOW), (A.STORES, A.PERSISTENCE)
_NO_COSTS = {A.ECONOMICS: "Costs and least outputs count only in `dispatch`."}
_NO_NETWORK = dict.fromkeys(
    (*_GRID, A.SOURCES, A.PROTECTION), "The network is not considered: any unit can serve any load."
)
_NO_STATIONS = dict.fromkeys((A.SOURCES, A.PROTECTION), "Sources and protection count only in cut sets and on feeders.")
_STEADY = _NO_COSTS | {A.PERSISTENCE: "How one hour's state leads to the next counts only in simulation."}
_SIMULATE = "use `assess %s by simulation`, or `remove {}`"
_CONVOLVED = Coverage(_ADEQUACY, _STEADY | _NO_NETWORK, {A.STORES: _SIMULATE % "generation"})
_STATES = Coverage(_ADEQUACY + _GRID, _STEADY | _NO_STATIONS, {A.STORES: _SIMULATE % "composite"})
_COPPER_PLATE = Coverage(_ADEQUACY + _TIME, _NO_COSTS | _NO_NETWORK)
_NETWORKED = Coverage(_ADEQUACY + _GRID + _TIME, _NO_COSTS | _NO_STATIONS)
_CONNECTION = Coverage(
    (A.LOAD, A.YEARS, A.PLANT, A.NETWORK, A.SOURCES, A.PROTECTION),
    dict.fromkeys((A.POWER_FLOW, A.WEATHER, A.PERSISTENCE), "Cut sets look at connection alone.")
    | dict.fromkeys((A.PRIORITY, A.UNCERTAINTY), "A load point that is cut off loses its whole forecast load.")
    | {A.MAINTENANCE: "Planned maintenance is not considered.", **_NO_COSTS},
    {A.STORES: _SIMULATE % "composite", A.SEASONS: "use `assess composite`, or give it its mean failure rate"},
)
_FEEDERS = Coverage(
    _CONNECTION.models,
    {**_CONNECTION.ignores, A.POWER_FLOW: "There is no power flow: only open ties limit the load."}
    | dict.fromkeys((A.WEATHER, A.PERSISTENCE), "A source serves any load at any time."),
    _CONNECTION.refuses,
)
_YEARS, _SAMPLES = ("years", "cov", "seed"), ("samples", "cov", "seed", "estimator")

METHODS = (
    Method("generation", "convolution", (), _CONVOLVED, "convolution", "capabilities", "engine:Convolution"),
    Method("generation", "simulation", _YEARS, _COPPER_PLATE, "sequential", "generation", "engine:Generation"),
    Method("composite", "sampling", _SAMPLES, _STATES, "nonsequential", "sampling", "sampling:sampling"),
    Method("composite", "enumeration", ("order",), _STATES, "nonsequential", "enumeration", "enumeration:Enumeration"),
    Method("composite", "simulation", _YEARS, _NETWORKED, "sequential", "composite", "engine:Composite"),
    Method("supply", "cutsets", ("order",), _CONNECTION, "cutsets", "capabilities", "engine:CutSets"),
    Method("distribution", "zones", (), _FEEDERS, "distribution", "capabilities", "engine:Distribution"),
)
# These two are statements with a method of their own.
DISPATCH = Coverage(
    (A.LOAD, A.PRIORITY, A.PLANT, A.WEATHER, A.ECONOMICS, *_GRID),
    dict.fromkeys((*_TIME, A.YEARS, A.SEASONS, A.MAINTENANCE, A.UNCERTAINTY), "One state has no past or future.")
    | _NO_STATIONS,
)
GSF = Coverage(
    (A.PLANT, *_GRID),
    dict.fromkeys(
        (
            A.LOAD,
            A.PRIORITY,
            A.UNCERTAINTY,
            A.WEATHER,
            A.MAINTENANCE,
            A.SOURCES,
            A.PROTECTION,
            A.ECONOMICS,
            A.YEARS,
            A.SEASONS,
            *_TIME,
        ),
        "The ranking rests on reactances, capacities and unavailabilities alone.",
    ),
)


def methods_for(subject: str) -> list[Method]:
    return [method for method in METHODS if method.subject == subject]


@dataclass(frozen=True)
class Setup:
    """A method with its options. `origin` says which `assess` they came from, for a question that borrows them."""

    method: Method
    options: Options = Options()  # noqa: RUF009  (frozen)
    origin: str | None = None

    def __str__(self) -> str:
        return f"{self.method.subject} by {self.method.name}"

    def capabilities(self, system: System) -> Capabilities:
        """Raises `Refusal` if the method cannot take this model."""
        return _capabilities(self.method, self.options, system)

    def engine(self, system: System, runtime: Runtime) -> Engine:
        engine: Engine = self.method.load(self.method.engine)(system, self.options, runtime)
        return engine


@lru_cache(maxsize=4)
def _capabilities(method: Method, options: Options, system: System) -> Capabilities:
    method.coverage.check(system)
    return with_bus_means(method.load(f"capabilities:{method.capabilities}")(system, options), system)
