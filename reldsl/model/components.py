"""The parts of a power system. Units throughout: MW, MWh, h, /yr, $/MWh, pu, radians."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeVar, dataclass_transform

from reldsl.base.arrays import Floats
from reldsl.model.dates import Dates

HOURS_A_YEAR = 8760.0
# The kinds of edge that open by themselves on a fault, and all that can be opened.
PROTECTIVE = ("breaker", "fuse")
SWITCHGEAR = ("breaker", "switch", "fuse")
Measure = Literal["share", "power", "speed", "temperature"]
# Decimal places of an hour to which a period is rounded, since it is a sum of many steps.
_PERIOD_DECIMALS = 6
_T = TypeVar("_T")


def whole_years(hours: float) -> int | None:
    """The number of years, each of 8736 to 8784 h; None for any other length."""
    hours = round(hours, _PERIOD_DECIMALS)
    years = max(1, round(hours / HOURS_A_YEAR))
    return years if 8736 * years <= hours <= 8784 * years else None


@dataclass(frozen=True, slots=True)
class Outage:
    """A two-state failure model. The rates are None where the data give only the unavailability."""

    unavailability: float = 0.0
    failure_rate: float | None = 0.0
    repair_rate: float | None = None
    active_rate: float = 0.0
    switching: float | None = None

    @property
    def has_rates(self) -> bool:
        """Whether its transitions are known. A part that is always up or always down makes none."""
        return self.unavailability in (0.0, 1.0) or self.repair_rate is not None

    @property
    def rates(self) -> tuple[float, float]:
        """Departure rates when up and when down; zero where there are no transitions or none are known."""
        if self.unavailability in (0.0, 1.0) or self.failure_rate is None or self.repair_rate is None:
            return 0.0, 0.0
        return self.failure_rate, self.repair_rate

    @property
    def levels(self) -> tuple[tuple[float, float, float], ...]:
        """(share of capacity, probability, departure rate) when up and when down: a two-state Markov model."""
        failing, repairing = self.rates
        return (1.0, 1 - self.unavailability, failing), (0.0, self.unavailability, repairing)

    @property
    def repair_hours(self) -> float | None:
        return None if self.repair_rate is None else HOURS_A_YEAR / self.repair_rate


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """Levels [step] in time order at a fixed `step`, or a duration curve with `durations` [step] and no order.

    `notes` say what was assumed in reading it, and `origin` where it was read. A run's identity holds the `dates`
    only where they change its result: see `Clock`.
    """

    name: str
    levels: Floats
    measure: Measure = "share"
    step: float = 1.0
    durations: Floats | None = None
    dates: Dates | None = field(default=None, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    origin: str = field(default="", compare=False)

    @property
    def peak(self) -> float:
        return float(self.levels.max())

    @property
    def hours(self) -> float:
        return self.step * len(self.levels) if self.durations is None else float(self.durations.sum())


@dataclass(frozen=True, slots=True)
class Resource:
    """Wind or sun: the share of capacity that every branch drawing on it can deliver at one time."""

    name: str
    states: tuple[tuple[float, float], ...] = ()
    profile: Profile | None = None
    duration: float | None = None


# The fields that are limits through time, each with its profile. The field then holds the limit at the profile's peak.
Follows = tuple[tuple[str, Profile], ...]


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def _part(cls: type[_T]) -> type[_T]:
    """A dataclass that mypy holds frozen. Freezing it at run time would make it four times as slow to create."""
    return dataclass(slots=True, kw_only=True, unsafe_hash=True)(cls)


@_part
class Component:
    """`outage_profile` multiplies its failure rate, or its unavailability if it has no rates."""

    kind: str
    name: str
    outage: Outage = Outage()
    outage_profile: Profile | None = None
    follows: Follows = ()

    @property
    def key(self) -> str:
        """Unique across buses and components, and readable in a message: `unit G1`, `bus 3`."""
        return f"{self.kind} {self.name}"

    @property
    def can_fail(self) -> bool:
        return self.outage.unavailability > 0

    @property
    def has_rates(self) -> bool:
        return self.outage.has_rates


@_part
class Bus(Component):
    """A negative load is an injection that can be spilled. `series_factor` is what `scale` did to the load.

    Where that is 0 and the bus shares a profile in MW, `load` is as it was before: the share that nobody now draws.
    """

    kind: str = "bus"
    load: float = 0.0
    iear: float | None = None
    curtailable: float = 0.0
    profile: Profile | None = None
    source: bool = False
    shunt: float = 0.0
    series_factor: float = 1.0
    customers: int = 0
    label: str = field(default="", compare=False)
    latitude: float | None = field(default=None, compare=False)
    longitude: float | None = field(default=None, compare=False)


@_part
class Unit(Component):
    """`states` are (MW, probability), highest first. With a repair rate, each lower state returns to the first.

    `maintenance` is (hours into the year, hours out). `series_factor` is what `scale` did to the capacity.
    """

    kind: str = "unit"
    bus: str | None = None
    capacity: float
    pmin: float = 0.0
    cost: float = 0.0
    fixed_cost: float = 0.0
    profile: Profile | None = None
    states: tuple[tuple[float, float], ...] = ()
    maintenance: tuple[tuple[float, float], ...] = ()
    series_factor: float = 1.0

    @property
    def can_fail(self) -> bool:
        return self.outage.unavailability > 0 or sum(chance > 0 for _, chance in self.states) > 1

    @property
    def has_rates(self) -> bool:
        if self.states and self.can_fail:
            return self.outage.repair_rate is not None and self.states[0][1] > 0
        return self.outage.has_rates

    @property
    def levels(self) -> tuple[tuple[float, float, float], ...]:
        """(share of capacity, probability, departure rate) of every state, highest first."""
        if not self.states:
            return self.outage.levels
        best = self.states[0][1]
        repairing = (self.outage.repair_rate or 0.0) if best > 0 else 0.0
        failing = repairing * (1 - best) / best if best > 0 else 0.0
        return tuple(
            (output / self.capacity if self.capacity else 0.0, chance, repairing if position else failing)
            for position, (output, chance) in enumerate(self.states)
        )


@_part
class Edge(Component):
    """A line, transformer, link, breaker, switch, fuse or series device.

    `tie_rating` is the `rating` of switchgear, which limits no power flow. `length`, in km, is in `outage` already.
    """

    from_bus: str
    to_bus: str
    x: float | None = None
    rating: float = math.inf
    reverse_rating: float = math.inf
    shift: float = 0.0
    stuck: float = 0.0
    normally_open: bool = False
    tie_rating: float = math.inf
    length: float | None = field(default=None, compare=False)

    @property
    def has_no_impedance(self) -> bool:
        return self.kind in SWITCHGEAR or self.kind == "device"

    @property
    def ways(self) -> tuple[bool, bool]:
        """Whether power can pass from `from_bus` to `to_bus`, and back. Only a link can be one-way."""
        return (self.rating > 0, self.reverse_rating > 0) if self.kind == "link" else (True, True)


@_part
class ShuntDevice(Component):
    """Equipment, such as an arrester, that takes its bus out when it fails."""

    kind: str = "device"
    bus: str


@_part
class Storage(Component):
    """A figure that is None has its default: see `limit_of`. `self_discharge` is a share an hour."""

    kind: str = "storage"
    bus: str | None = None
    power: float
    energy: float
    efficiency: float = 1.0
    initial: float = 0.0
    charge_power: float | None = None
    export_limit: float | None = None
    import_limit: float | None = None
    charge_efficiency: float | None = None
    discharge_efficiency: float | None = None
    self_discharge: float = 0.0
    inflow: Profile | None = None

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charging and of discharging."""
        each_way = math.sqrt(self.efficiency)
        return self.charge_efficiency or each_way, self.discharge_efficiency or each_way


@_part
class FlexibleLoad(Component):
    """Load that can wait: up to `power` at a time and `energy` in all, to be served within `payback` hours."""

    kind: str = "flexible"
    bus: str | None = None
    power: float
    energy: float = math.inf
    payback: float
    payback_power: float | None = None
    rollover: bool = True


@_part
class Common(Component):
    """One cause that takes all its `members` (keys) out."""

    kind: str = "common"
    members: tuple[str, ...]


@_part
class Farm(Component):
    kind: str = "farm"
    bus: str | None = None
    resource: Resource | None = None


@_part
class Central(Component):
    """`parent` is the key of a farm or of another central."""

    kind: str = "central"
    parent: str


@_part
class Branch(Component):
    kind: str = "branch"
    parent: str
    capacity: float


@dataclass(frozen=True, slots=True)
class Interface:
    """A limit on the sum of some edges' flows. `members` are their keys, each with its weight."""

    name: str
    members: tuple[tuple[str, float], ...]
    rating: float
    reverse_rating: float
    follows: Follows = ()

    kind: ClassVar[str] = "interface"

    @property
    def key(self) -> str:
        return f"interface {self.name}"


_DEFAULTS = {"charge_power": "power", "export_limit": "power", "import_limit": "charge_power", "payback_power": "power"}


def limit_of(part: Component | Interface, name: str) -> tuple[float, Profile | None]:
    """The most that this limit ever is, and its profile. One that is not stated follows another."""
    while getattr(part, name) is None:
        name = _DEFAULTS[name]
    return getattr(part, name), dict(part.follows).get(name)


@dataclass(frozen=True, slots=True)
class Area:
    name: str
    buses: tuple[str, ...]
    profile: Profile | None = None


@dataclass(frozen=True, slots=True)
class Demand:
    """`added` is constant load on top of everything, as capacity credit needs."""

    peak: float | None = None
    profile: Profile | None = None
    uncertainty: float = 0.0
    series_factor: float = 1.0
    added: float = 0.0
