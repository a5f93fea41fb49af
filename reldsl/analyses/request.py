"""A checked question, ready to run."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from reldsl.analyses.evaluator import Engines
from reldsl.model.results import Result
from reldsl.model.system import System


@dataclass(frozen=True)
class Promise:
    """What a result will hold, so that `expect` can be checked before anything runs.

    `indices` maps names to units. `rows` maps a table to its row names and `columns` to its columns' units.
    With `any_row`, the names of the rows depend on a result that is still to come.
    """

    indices: dict[str, str] = field(default_factory=dict)
    rows: Mapping[str, Collection[str]] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    any_row: bool = False


@dataclass(frozen=True)
class Request(ABC):
    system: System

    @abstractmethod
    def check(self) -> Promise:
        """Raises `Refusal` for whatever can be seen to be wrong without running. Loads no solver."""

    @abstractmethod
    def run(self, engines: Engines) -> Result: ...
