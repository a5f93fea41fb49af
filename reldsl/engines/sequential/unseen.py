"""What simulated years may not show: outages too rare to have happened in them, and those shorter than a step."""

import math

import numpy as np

from reldsl.base.arrays import Floats, Ints, ratio, sums_by
from reldsl.base.names import some_of
from reldsl.engines.core.plant import Plant
from reldsl.engines.core.requirements import generation_components
from reldsl.engines.core.scope import SYSTEM, Scope, gauged
from reldsl.engines.core.variables import Variables
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.rare.known_risk import FEW_EVENTS, Pilot, Solve, Unseen, on_network, take_pilot
from reldsl.engines.rare.pockets import network_pockets, whole_system
from reldsl.engines.rare.shortages import Shortages
from reldsl.model.components import HOURS_A_YEAR, Component
from reldsl.model.places import Place
from reldsl.model.system import System
from reldsl.model.timeline import Timeline, timeline_of
from reldsl.model.tolerances import ROUNDING_NOISE
from reldsl.model.totals import EENS, LOLE, SIMULATED

# Where in an outage its state is solved again, to learn for how much of it the load is high enough to be lost.
_LATER_IN_OUTAGE = (-0.41, -0.17, 0.11, 0.33)
# The share of a component's outages that may fall between two steps without a note.
_MISSED_QUIETLY = 0.05
# Pilots of variants, times the components of the system.
_PILOT_WORK = 6000
# So many levels of profiles cost a pilot as much as one component.
_LEVELS_A_COMPONENT = 2000
_PLANT = ("unit", "branch", "central", "storage", "flexible")


def _on_copper_plate(plant: Plant, scope: Scope) -> Solve:
    def solve(states: Ints, steps: Ints, factors: Floats) -> tuple[Ints, Floats]:
        """The rows [loss] and their totals [loss, total, place]."""
        short = plant.shortfall(states, steps, factors)
        rows = np.flatnonzero(short > ROUNDING_NOISE)
        power = short[rows, None]
        values = gauged(any=np.sign(power), points=np.sign(power), power=power, cost=power * scope.price.max())
        return rows, np.stack(list(values.values()), axis=1)

    return solve


class RareOutages:
    """Each draw of a pilot sample is taken as one event, which lasts until enough of its outages are repaired."""

    def __init__(self, scope: Scope, with_network: bool) -> None:
        system, self._scope = scope.system, scope
        if with_network:
            network = NetworkStates(system, Variables.on_network(system, needs_order=True), True)
            plant, pockets, solve = (
                network.plant,
                network_pockets(network, network.variables.chance),
                on_network(network, scope),
            )
        else:
            plant, pockets = (
                Plant(system, Variables.of(system, generation_components(system), needs_order=True), True),
                [],
            )
            solve = _on_copper_plate(plant, scope)
        shortages = Shortages(plant, [*pockets, whole_system(plant)], plant.variables.chance)
        self._pilot = take_pilot(shortages, system, scope.timeline, solve) if shortages else None
        self._unseen = self._as_events(self._pilot, solve) if self._pilot else None

    def _lengths(self, pilot: Pilot) -> tuple[Floats, Floats]:
        """The hours [draw] for which each state's loss lasts, and the share [draw] of it that stores cannot make up."""
        system, shed, rate = self._scope.system, pilot.shed, pilot.shortages.variables.rate
        hours, left = np.zeros((2, len(shed)))
        for draw in np.flatnonzero(shed).tolist():
            numbers, lost = pilot.outages(draw)
            repairs = float(rate[numbers] @ np.minimum(lost / shed[draw], 1.0))
            hours[draw] = HOURS_A_YEAR / max(repairs, HOURS_A_YEAR / self._scope.timeline.clock.hours)
            places = pilot.shortages.pockets[pilot.pockets[draw]].places
            near = [one for one in system.storages if places.all() or places[system.bus_position[one.bus or ""]]]
            helped = sum(min(one.power, one.energy * one.efficiencies[1] / hours[draw]) for one in near)
            left[draw] = max(0.0, 1 - helped / shed[draw])
        return hours, left

    def _as_events(self, pilot: Pilot, solve: Solve) -> Unseen:
        clock, shed = self._scope.timeline.clock, pilot.shed
        (hours, left), step, duty = self._lengths(pilot), float(clock.durations[0]), np.ones(len(shed))
        if self._scope.timeline.column_of:
            losing, duty = np.flatnonzero(left), np.zeros(len(shed))
            for share in _LATER_IN_OUTAGE:
                steps = (pilot.steps + np.rint(share * hours / step).astype(np.int64)) % len(clock.durations)
                rows, values = solve(pilot.states[losing], steps[losing], pilot.factors[losing])
                duty += ratio(sums_by(losing[rows], values[:, EENS, SYSTEM], len(shed)), shed) / len(_LATER_IN_OUTAGE)
        lasting = step + np.maximum(hours - step, 0.0) * duty
        self._energy, length = shed * left * lasting / clock.periods, lasting[pilot.draw]
        hourly = pilot.with_departures() * left[pilot.draw, None]
        entries = hourly[:, LOLE] / length
        values = np.column_stack([hourly, entries, entries * np.ceil(length / 24)])
        risk, size = values * pilot.hours[pilot.draw, None], values * length[:, None] / clock.periods
        return Unseen(risk, size, pilot.place, len(self._scope.places))

    def unseen(self, passes: float) -> Floats | None:
        """What so many passes may have missed [total, place], along `SIMULATED`."""
        return self._unseen.after(passes) if self._unseen else None

    def note(self, passes: float, unit: str, with_network: bool) -> str:
        """For a run whose error they widen."""
        assert self._pilot and self._unseen
        names, energy = self._pilot.named(
            FEW_EVENTS * self._energy / passes >= self._unseen.after(passes)[EENS, SYSTEM] / 4
        )
        method = (
            "`assess composite by sampling` draws them on purpose" if with_network else "convolution counts them all"
        )
        return (
            f"Outages such as {names} are too rare to be seen often in these years, and lose about {energy:.3g} {unit}."
            f" The errors allow for them. Simulate more years; or, without storage, {method}."
        )


def unseen_in_variants(
    system: System, parts: list[Component], place: Place | None, with_network: bool, passes: float
) -> tuple[Floats, str]:
    """What so many passes may have missed [total, variant] with each of these in place of the component with its key.

    A large system cannot afford a pilot for each. The rest get that of the system as it is, and a note.
    """

    def missed(variant: System) -> Floats:
        """Along `SIMULATED` [total]."""
        found = RareOutages(Scope(variant, timeline_of(variant, True), (place,)), with_network).unseen(passes)
        return np.zeros(len(SIMULATED)) if found is None else found[:, 0]

    # A branch that is out for good is what makes another's rare outage matter.
    order = sorted(range(len(parts)), key=lambda at: (parts[at].outage.unavailability < 1, parts[at].kind in _PLANT))
    count = int(_PILOT_WORK / (len(system.components) + timeline_of(system, True).shapes.size / _LEVELS_A_COMPONENT))
    found = np.tile(missed(system)[:, None] if count < len(parts) else np.zeros((len(SIMULATED), 1)), len(parts))
    for at in order[:count]:
        found[:, at] = missed(system.with_components([parts[at]]))
    note = (
        "With this many components, the errors allow for the rare outages of the system as it is, but not for those"
        " that matter only once a component has failed. Rank a few with `of` to allow for both."
    )
    return found, note * (count < len(parts))


def short_outages_note(components: tuple[Component, ...], timeline: Timeline, with_network: bool) -> list[str]:
    """A state holds for a step from that step's start, so an outage that lies within one step is never seen."""
    step = float(timeline.clock.durations[0])
    lengths = {part.key: hours for part in components if part.can_fail and (hours := part.outage.repair_hours)}
    missed = {key: 1 + math.expm1(-step / hours) * hours / step for key, hours in lengths.items()}
    if not (brief := sorted((key for key in missed if missed[key] > _MISSED_QUIETLY), key=lengths.__getitem__)):
        return []
    method = "`assess composite by sampling`" if with_network else "`assess generation by convolution`"
    return [
        f"Up to {missed[brief[0]]:.0%} of the outages of {some_of(brief, 3)} are missed, being shorter than the step of"
        f" {step:g} h, and the rest are stretched. Hours and energy are right on average without storage, but lolf and"
        f" lole_days are too low and lold too high. {method} has no step; or give the profiles a `step` of"
        f" {lengths[brief[0]] * 6:.3g} min or less."
    ]
