"""The table of methods. An engine's module loads only when it runs, so checking a script needs no solver."""

from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module

from reldsl.engines.interface import Engine, Offer, Options
from reldsl.engines.runtime import Runtime
from reldsl.model.system import System


@dataclass(frozen=True)
class Method:
    """`offer` and `engine` are `module:name` under `reldsl.engines`. A subject's first method is its default."""

    subject: str
    name: str
    options: tuple[str, ...]
    offer: str
    engine: str


_SIMULATION = ("years", "cov", "seed")
METHODS = (
    Method("generation", "convolution", (), "convolution.offer:offer", "convolution.engine:Convolution"),
    Method("generation", "simulation", _SIMULATION, "simulation.offer:generation", "simulation.engine:Generation"),
    Method(
        "composite",
        "sampling",
        ("samples", "cov", "seed", "estimator"),
        "composite.offer:sampling",
        "composite.sampling:sampling",
    ),
    Method("composite", "enumeration", ("order",), "composite.offer:enumeration", "composite.enumeration:Enumeration"),
    Method("composite", "simulation", _SIMULATION, "simulation.offer:composite", "simulation.engine:Composite"),
    Method("supply", "cutsets", ("order",), "cutsets.offer:offer", "cutsets.engine:CutSets"),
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

    def offer(self, system: System) -> Offer:
        """Raises `Refusal` if the method cannot take this model."""
        return _offer(self.method, self.options, system)

    def engine(self, system: System, runtime: Runtime) -> Engine:
        module, name = self.method.engine.split(":")
        engine: Engine = getattr(import_module(f"reldsl.engines.{module}"), name)(system, self.options, runtime)
        return engine


@lru_cache(maxsize=4)
def _offer(method: Method, options: Options, system: System) -> Offer:
    module, name = method.offer.split(":")
    offer: Offer = getattr(import_module(f"reldsl.engines.{module}"), name)(system, options)
    return offer
