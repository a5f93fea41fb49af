"""What is random in a system: each component that can fail, and each resource with a table of states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.engines.core.requirements import network_components
from reldsl.model.components import HOURS_A_YEAR, Component, Resource, Unit
from reldsl.model.system import System

# The chance given to a state that cannot occur but must be looked at, as a perfect component's failure must.
GHOST = 1e-30


@dataclass(frozen=True)
class Variable:
    """Each state's share of full output (1 up, 0 down), chance, and departure rate a year. State 0 is normal."""

    key: str
    shares: tuple[float, ...]
    chances: tuple[float, ...]
    rates: tuple[float, ...]
    is_outage: bool = True

    def with_state(self, share: float, rate: float) -> "Variable":
        if share in self.shares:
            return self
        return Variable(self.key, (*self.shares, share), (*self.chances, GHOST), (*self.rates, rate))


def variable_of(part: Component) -> Variable:
    levels = part.levels if isinstance(part, Unit) else part.outage.levels
    shares, chances, rates = zip(*(level for level in levels if level[1] > 0), strict=True)
    return Variable(part.key, shares, chances, rates)


def _of_resource(resource: Resource) -> Variable:
    shares, chances = zip(*(state for state in resource.states if state[1] > 0), strict=True)
    redraws = HOURS_A_YEAR / resource.duration if resource.duration else 0.0
    rates = tuple(redraws * (1 - chance) for chance in chances)
    return Variable(f"resource {resource.name}", shares, chances, rates, is_outage=False)


def _every_variable(system: System, components: Iterable[Component]) -> dict[str, Variable]:
    found = {part.key: variable_of(part) for part in components}
    resources = [_of_resource(farm.resource) for farm in system.farms if farm.resource and farm.resource.states]
    return found | {variable.key: variable for variable in resources}


class Variables:
    """A state of the system is a row with one small integer for each variable. `first + state` numbers all states.

    `settled` holds the share of what is not random and not at its full output.

    `sizes`, `first` and `is_outage` are [variable]. `owner`, `share`, `chance` and `rate` are [state number].
    """

    def __init__(self, variables: Sequence[Variable], settled: dict[str, float]) -> None:
        self.all, self.settled = list(variables), settled
        self.position = {variable.key: at for at, variable in enumerate(variables)}
        self.sizes = np.array([len(variable.shares) for variable in variables], dtype=np.int64)
        self.first: Ints = np.cumsum(self.sizes) - self.sizes
        self.owner: Ints = np.repeat(np.arange(len(variables)), self.sizes)
        self.is_outage = np.array([variable.is_outage for variable in variables], dtype=bool)
        self.share, self.chance, self.rate = (
            np.array([number for variable in variables for number in getattr(variable, name)], dtype=float)
            for name in ("shares", "chances", "rates")
        )

    def __len__(self) -> int:
        return len(self.all)

    @classmethod
    def of(cls, system: System, components: Iterable[Component], watched: Iterable[str] = ()) -> "Variables":
        """`watched` components get both a failed and a perfect state, however unlikely."""
        found = _every_variable(system, components)
        for key in watched:
            found[key] = found[key].with_state(0.0, system.by_key[key].outage.repair_rate or 0.0).with_state(1.0, 0.0)
        settled = {key: one.shares[0] for key, one in found.items() if one.shares != (1.0,) and len(one.shares) == 1}
        return cls([one for one in found.values() if len(one.shares) > 1], settled)

    @classmethod
    def on_network(cls, system: System, watched: Iterable[str] = ()) -> "Variables":
        return cls.of(system, network_components(system), watched)

    def in_variant(self, variant: System) -> "Variables | None":
        """The same variables and states in a changed network, so that the same draws can serve both.

        None if the variant has random states that these lack.
        """
        found = _every_variable(variant, network_components(variant))
        matched = []
        for own in self.all:
            new = found.pop(own.key)
            if len(new.shares) == len(own.shares):
                matched.append(new)
            elif new.shares[0] == own.shares[0] and set(new.shares) <= set(own.shares):
                at = [new.shares.index(share) if share in new.shares else None for share in own.shares]
                chances, rates = (tuple(0.0 if i is None else row[i] for i in at) for row in (new.chances, new.rates))
                matched.append(replace(own, chances=chances, rates=rates))
            elif len(new.shares) == 1:
                matched.append(replace(own, shares=new.shares * len(own.shares), rates=(0.0,) * len(own.shares)))
            else:
                return None
        if any(len(one.shares) > 1 for one in found.values()):
            return None
        return Variables(matched, {key: one.shares[0] for key, one in found.items() if one.shares != (1.0,)})

    def normal_states(self, count: int) -> Ints:
        """States [row, variable] with nothing out."""
        return np.zeros((count, len(self)), dtype=np.int8 if self.sizes.max(initial=0) < 128 else np.int16)

    def abnormal(self, states: Ints) -> tuple[Ints, Ints]:
        """The row [entry] and the state number [entry] of all that is not normal in `states` [row, variable]."""
        rows, variables = np.divmod(np.flatnonzero(states != 0), max(1, states.shape[1]))
        return rows, self.first[variables] + states[rows, variables]

    def put(self, states: Ints, rows: Ints, numbers: Ints) -> None:
        """The reverse of `abnormal`: writes these state numbers [entry] into their rows of `states` [row, variable]."""
        owner = self.owner[numbers]
        states[rows, owner] = numbers - self.first[owner]

    @cached_property
    def _log_odds(self) -> Floats:
        """The logarithm [state number] of each state's probability over that of its variable's normal state."""
        with np.errstate(divide="ignore"):
            odds: Floats = np.log(self.chance / self.chance[self.first][self.owner])
        return odds

    def chances(self, rows: Ints, states: Ints, count: int, log_divisor: Floats | float = 0.0) -> Floats:
        """The probabilities [row] of `count` rows, given as `abnormal` gives them, over `exp(log_divisor)`."""
        logs = sums_by(rows, self._log_odds[states], count) + float(np.log(self.chance[self.first]).sum())
        return np.exp(logs - log_divisor)

    def departure_rates(self, rows: Ints, states: Ints, count: int) -> Floats:
        """The rate a year [row] at which each row's state is left, given as `abnormal` gives them."""
        normal = self.rate[self.first]
        return sums_by(rows, self.rate[states] - normal[self.owner[states]], count) + float(normal.sum())

    def label(self, state: int) -> str:
        """A component's name, with its output if it is only derated."""
        variable, share = self.all[self.owner[state]], self.share[state]
        kind, _, name = variable.key.partition(" ")
        name = variable.key if kind in ("bus", "resource") else name
        return name if share == 0 and variable.is_outage else f"{name} at {share:.0%}"


def draw_states(variables: Variables, chances: Floats, choice: Ints, random: np.random.Generator) -> Ints:
    """States [row, variable]. Each row draws from the `chances` [option, state number] that `choice` [row] names."""
    luck = random.random((len(choice), len(variables)))
    states = variables.normal_states(len(choice))
    two = variables.sizes == 2
    for option, own in enumerate(chances):
        rows = np.flatnonzero(choice == option) if len(chances) > 1 else np.s_[:]
        states[rows] = luck[rows] < own[variables.first + 1] * two
        for at in np.flatnonzero(~two):
            ends = np.cumsum(own[variables.first[at] :][: variables.sizes[at]])
            states[rows, at] = np.searchsorted(ends[:-1], luck[rows, at], side="right")
    return states
