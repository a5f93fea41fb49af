"""What is random in a system: each component that can fail, and each resource with a table of states."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.engines.core.requirements import network_components
from reldsl.model.components import HOURS_A_YEAR, Component, Profile, Resource, Unit
from reldsl.model.system import System
from reldsl.model.timeline import Seasons, Timeline, timeline_of

# The chance given to a state that cannot occur but must be looked at, as a perfect component's failure must.
GHOST = 1e-30
_AT_ONCE = 2**19


@dataclass(frozen=True)
class Variable:
    """Each state's share of full output (1 up, 0 down), chance, and departure rate a year. State 0 is normal.

    A `profile` multiplies the rate at which it leaves that state or, if it has none, the chances of the others.
    """

    key: str
    shares: tuple[float, ...]
    chances: tuple[float, ...]
    rates: tuple[float, ...]
    is_outage: bool = True
    profile: Profile | None = None

    def with_state(self, share: float, rate: float) -> "Variable":
        if share in self.shares:
            return self
        return replace(self, shares=(*self.shares, share), chances=(*self.chances, GHOST), rates=(*self.rates, rate))


def season_of(part: Component) -> Profile | None:
    """Its outage profile, unless that is all ones: the draws must then be the same as with none."""
    profile = part.outage_profile
    return profile if profile and (profile.levels != 1).any() else None


def variable_of(part: Component) -> Variable:
    levels = part.levels if isinstance(part, Unit) else part.outage.levels
    shares, chances, rates = zip(*(level for level in levels if level[1] > 0), strict=True)
    return Variable(part.key, shares, chances, rates, profile=season_of(part) if len(shares) > 1 else None)


def _of_resource(resource: Resource) -> Variable:
    shares, chances = zip(*(state for state in resource.states if state[1] > 0), strict=True)
    redraws = HOURS_A_YEAR / resource.duration if resource.duration else 0.0
    rates = tuple(redraws * (1 - chance) for chance in chances)
    return Variable(f"resource {resource.name}", shares, chances, rates, is_outage=False)


def _every_variable(system: System, components: Iterable[Component]) -> dict[str, Variable]:
    found = {part.key: variable_of(part) for part in components}
    resources = [_of_resource(farm.resource) for farm in system.farms if farm.resource and farm.resource.states]
    return found | {variable.key: variable for variable in resources}


def _timeline(system: System, needs_order: bool = False) -> Timeline | None:
    return timeline_of(system, needs_order) if system.outage_profiles else None


class Variables:
    """A state of the system is a row with one small integer for each variable. `first + state` numbers all states.

    `settled` holds the share of what is not random and not at its full output.

    `sizes`, `first`, `is_outage` and `column` are [variable]. `owner`, `share`, `chance` and `rate` are [state number].

    Those that are `seasonal` [seasonal] follow a `column` of the `timeline`'s shapes, and their `chance` and `rate` are
    those at a level of 1. The methods that take time steps give the steady state of each step.
    """

    def __init__(
        self, variables: Sequence[Variable], settled: dict[str, float], timeline: Timeline | None = None
    ) -> None:
        self.all, self.settled, self.timeline = list(variables), settled, timeline
        columns = [timeline.column_of[one.profile] if timeline and one.profile else 0 for one in variables]
        self.column = np.array(columns, dtype=np.int64)
        self.seasonal = np.flatnonzero(self.column)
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
    def of(
        cls, system: System, components: Iterable[Component], watched: Iterable[str] = (), needs_order: bool = False
    ) -> "Variables":
        """`watched` components get both a failed and a perfect state, however unlikely."""
        found = _every_variable(system, components)
        for key in watched:
            found[key] = found[key].with_state(0.0, system.by_key[key].outage.repair_rate or 0.0).with_state(1.0, 0.0)
        settled = {key: one.shares[0] for key, one in found.items() if one.shares != (1.0,) and len(one.shares) == 1}
        return cls([one for one in found.values() if len(one.shares) > 1], settled, _timeline(system, needs_order))

    @classmethod
    def on_network(cls, system: System, watched: Iterable[str] = (), needs_order: bool = False) -> "Variables":
        return cls.of(system, network_components(system), watched, needs_order)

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
                matched.append(replace(own, chances=chances, rates=rates, profile=new.profile))
            elif len(new.shares) == 1:
                matched.append(
                    replace(own, shares=new.shares * len(own.shares), rates=(0.0,) * len(own.shares), profile=None)
                )
            else:
                return None
        if any(len(one.shares) > 1 for one in found.values()):
            return None
        return Variables(
            matched, {key: one.shares[0] for key, one in found.items() if one.shares != (1.0,)}, _timeline(variant)
        )

    def normal_states(self, count: int) -> Ints:
        """States [row, variable] with nothing out."""
        return np.zeros((count, len(self)), dtype=np.int8 if self.sizes.max(initial=0) < 128 else np.int16)

    def abnormal(self, states: Ints) -> tuple[Ints, Ints]:
        """The row [entry] and the state number [entry] of all that is not normal in `states` [row, variable]."""
        cells = np.flatnonzero(states != 0)
        rows = cells // max(1, states.shape[1])
        return rows, self.first.take(cells - rows * states.shape[1]) + states.take(cells)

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

    def _levels(self, variables: Ints, steps: Ints) -> Floats:
        """Of these variables' profiles at these steps, elementwise."""
        assert self.timeline
        if steps.ndim > variables.ndim:
            # Many variables share a profile, and whole rows are quick to fetch.
            return np.maximum(self.timeline.shapes[steps[:, 0]], GHOST).take(self.column[variables], axis=1)
        return np.maximum(self.timeline.shapes[steps, self.column[variables]], GHOST)

    def factors(self, variables: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """What multiplies the chance of these variables' normal state at these steps, and of any other; elementwise."""
        levels, normal = self._levels(variables, steps), self.chance[self.first[variables]]
        by_rate = 1 / (1 + (levels - 1) * (1 - normal))
        if (has_rate := self.rate[self.first[variables]] > 0).all():
            return by_rate, by_rate * levels
        by_chance = np.maximum(1 - (levels - 1) * (1 - normal) / normal, GHOST)
        return np.where(has_rate, by_rate, by_chance), np.where(has_rate, by_rate, 1.0) * levels

    def odds_at(self, steps: Ints) -> Floats:
        """What multiplies the odds [row, seasonal] of being abnormal, at these steps [row]."""
        if not len(self.seasonal):
            return np.ones((len(steps), 0))
        normal, abnormal = self.factors(self.seasonal, steps[:, None])
        return abnormal / normal

    def chance_at(self, numbers: Ints, steps: Ints) -> Floats:
        """Of these state numbers at these steps, elementwise."""
        if not len(self.seasonal):
            return self.chance[numbers]
        owner = self.owner[numbers]
        return np.asarray(self.chance[numbers] * np.where(numbers == self.first[owner], *self.factors(owner, steps)))

    def rate_at(self, numbers: Ints, steps: Ints) -> Floats:
        """Of these state numbers at these steps, elementwise."""
        if not len(self.seasonal):
            return self.rate[numbers]
        owner = self.owner[numbers]
        return np.asarray(self.rate[numbers] * np.where(numbers == self.first[owner], self._levels(owner, steps), 1.0))

    def _sums_at(self, steps: Ints, values: Callable[[Ints], Floats]) -> Floats:
        """For these steps [row], sums [row] of the `values` [step, seasonal] of some steps [step, 1]."""
        assert self.timeline
        seasons, went = np.unique(self.timeline.seasons.of_step[steps], return_inverse=True)
        parts = np.array_split(self.timeline.seasons.step[seasons], 1 + len(seasons) * len(self.seasonal) // _AT_ONCE)
        return np.concatenate([values(part[:, None]).sum(axis=1) for part in parts])[went]

    def chances(self, rows: Ints, states: Ints, steps: Ints, log_divisor: Floats | float = 0.0) -> Floats:
        """The probabilities [row] at these steps [row], over `exp(log_divisor)`. The rest are as from `abnormal`."""
        logs = sums_by(rows, self._log_odds[states], len(steps)) + float(np.log(self.chance[self.first]).sum())
        if len(self.seasonal):
            normal, abnormal = self.factors(self.owner[states], steps[rows])
            logs += sums_by(rows, np.log(abnormal / normal), len(steps))
            logs += self._sums_at(steps, lambda some: np.log(self.factors(self.seasonal, some)[0]))
        return np.exp(logs - log_divisor)

    def departure_rates(self, rows: Ints, states: Ints, steps: Ints) -> Floats:
        """The rate a year [row] at which each row's state is left, given as for `chances`."""
        changes = self.rate[states] - self.rate_at(self.first[self.owner[states]], steps[rows])
        rates = sums_by(rows, changes, len(steps)) + float(self.rate[self.first].sum())
        if len(normal := self.first[self.seasonal]):
            rates += self._sums_at(steps, lambda some: self.rate_at(normal, some) - self.rate[normal])
        return rates

    @property
    def seasons(self) -> Seasons:
        """The timeline's, or a single one if no chance changes through time. That has no `of_step`."""
        one = np.zeros(1, dtype=np.int64)
        return self.timeline.seasons if self.timeline and len(self.seasonal) else Seasons(one[:0], one, np.ones(1))

    def means(self, states: Ints, with_flow: bool = True) -> tuple[Floats, Floats]:
        """Over the period: the probability [row] of these states [row, variable], and that times its departure rate."""
        (rows, numbers), (_, step, share), count = self.abnormal(states), self.seasons, len(states)
        chance, flow = np.zeros((2, count))
        for some in np.array_split(
            np.arange(len(step)), min(len(step), 1 + len(step) * (count + len(rows)) // _AT_ONCE)
        ):
            given = (
                (rows + count * np.arange(len(some))[:, None]).ravel(),
                np.tile(numbers, len(some)),
                np.repeat(step[some], count),
            )
            chances = self.chances(*given).reshape(len(some), count)
            chance += share[some] @ chances
            if with_flow:
                flow += share[some] @ (chances * self.departure_rates(*given).reshape(chances.shape))
        return chance, flow

    @cached_property
    def mean_departure_rate(self) -> float:
        """Of the whole system, a year. A variable is repaired as often as it fails."""
        normal, (_, step, share) = self.first[self.seasonal], self.seasons
        rate = float(self.chance @ self.rate)
        if len(normal):
            failures = self._sums_at(step, lambda some: self.chance_at(normal, some) * self.rate_at(normal, some))
            rate += 2 * float(share @ failures - self.chance[normal] @ self.rate[normal])
        return rate

    @property
    def fastest_departure_rate(self) -> float:
        """That any state has at any time."""
        highest = self.timeline.highest[self.column] if self.timeline else np.ones(len(self))
        return sum(
            max(one.rates[0] * level, *one.rates[1:]) for one, level in zip(self.all, highest.tolist(), strict=True)
        )

    def label(self, state: int) -> str:
        """A component's name, with its output if it is only derated."""
        variable, share = self.all[self.owner[state]], self.share[state]
        kind, _, name = variable.key.partition(" ")
        name = variable.key if kind in ("bus", "resource") else name
        return name if share == 0 and variable.is_outage else f"{name} at {share:.0%}"


def draw_states(
    variables: Variables, chances: Floats, choice: Ints, random: np.random.Generator, odds: Floats | None = None
) -> Ints:
    """States [row, variable]. Each row draws from the `chances` [option, state number] that `choice` [row] names.

    `odds` [row, seasonal] multiply those of being abnormal.
    """
    luck = random.random((len(choice), len(variables)))
    states = variables.normal_states(len(choice))
    two = variables.sizes == 2
    if odds is not None and len(seasonal := variables.seasonal):
        # The luck is bent so that the same chances serve. A variable of two states has the abnormal one first.
        normal = chances[:, variables.first[seasonal]][choice]
        own, abnormal = luck[:, seasonal] * (normal + odds * (1 - normal)), odds * (1 - normal)
        of_two = np.where(own < abnormal, own / odds, 1.0)
        luck[:, seasonal] = np.where(
            two[seasonal], of_two, np.minimum(own, normal) + np.maximum(own - normal, 0) / odds
        )
    for option, own in enumerate(chances):
        rows = np.flatnonzero(choice == option) if len(chances) > 1 else np.s_[:]
        states[rows] = luck[rows] < own[variables.first + 1] * two
        for at in np.flatnonzero(~two):
            ends = np.cumsum(own[variables.first[at] :][: variables.sizes[at]])
            states[rows, at] = np.searchsorted(ends[:-1], luck[rows, at], side="right")
    return states
