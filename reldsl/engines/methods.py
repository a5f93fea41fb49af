"""The table of methods. An engine's module loads only when it runs, so checking a script needs no solver."""

from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module

from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.system import System


@dataclass(frozen=True)
class Method:
    """`capabilities` and `engine` are `module:name` under `reldsl.engines`. A subject's first method is its default."""

    subject: str
    name: str
    options: tuple[str, ...]
    capabilities: str
    engine: str


_SIMULATION = ("years", "cov", "seed")
METHODS = (
    Method("generation", "convolution", (), "convolution.capabilities:capabilities", "convolution.engine:Convolution"),
    Method(
        "generation", "simulation", _SIMULATION, "sequential.capabilities:generation", "sequential.engine:Generation"
    ),
    Method(
        "composite",
        "sampling",
        ("samples", "cov", "seed", "estimator"),
        "nonsequential.capabilities:sampling",
        "nonsequential.sampling:sampling",
    ),
    Method(
        "composite",
        "enumeration",
        ("order",),
        "nonsequential.capabilities:enumeration",
        "nonsequential.enumeration:Enumeration",
    ),
    Method("composite", "simulation", _SIMULATION, "sequential.capabilities:composite", "sequential.engine:Composite"),
    Method("supply", "cutsets", ("order",), "cutsets.capabilities:capabilities", "cutsets.engine:CutSets"),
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
        module, name = self.method.engine.split(":")
        engine: Engine = getattr(import_module(f"reldsl.engines.{module}"), name)(system, self.options, runtime)
        return engine


@lru_cache(maxsize=4)
def _capabilities(method: Method, options: Options, system: System) -> Capabilities:
    module, name = method.capabilities.split(":")
    capabilities: Capabilities = getattr(import_module(f"reldsl.engines.{module}"), name)(system, options)
    return capabilities
