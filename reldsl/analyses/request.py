"""A checked question, ready to run."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from reldsl.engines.core.engine import Engine
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import Setup
from reldsl.model.places import Place
from reldsl.model.results import Result
from reldsl.model.system import System


@dataclass(frozen=True)
class Promise:
    """What a result will hold, so that `expect` can be checked before anything runs.

    `indices` maps names to units. `rows` maps a table to its row names and `columns` to its columns' units.
    """

    indices: dict[str, str] = field(default_factory=dict)
    rows: dict[str, list[str]] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)


class Engines:
    """Keeps the latest engine, so that a question after an `assess` reuses what that solved."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self._latest: dict[object, Engine] = {}

    def get(self, setup: Setup, system: System) -> Engine:
        key = setup.method, setup.options, system
        if key not in self._latest or self._latest[key].partial:
            self._latest = {key: setup.engine(system, self.runtime)}
        return self._latest[key]


@dataclass(frozen=True)
class Request(ABC):
    system: System

    @abstractmethod
    def check(self) -> Promise:
        """Raises `Refusal` for whatever can be seen to be wrong without running. Loads no solver."""

    @abstractmethod
    def run(self, engines: Engines) -> Result: ...


def describe(result: Result, setup: Setup, engine: Engine, place: Place | None = None) -> Result:
    """Adds which method answered, and what it has to say of its work."""
    result.method, result.partial = str(setup), engine.partial
    if setup.origin:
        result.details["using"] = setup.origin
    if place:
        result.details["for"] = f"{place.kind} {place.name}"
    result.details |= engine.details
    result.notes += engine.notes + engine.remarks
    engine.remarks = []
    if not any(part.can_fail for part in setup.capabilities(engine.system).components):
        result.notes.insert(0, "Nothing in this study can fail: no component that the method sees has outage data.")
    return result
