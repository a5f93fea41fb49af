"""Importance sampling: draws the states that matter more often, and says how much more.

A draw's time step, its generator outages and a forced network outage each come from a mixture that keeps
a good share of plain sampling. No weight can therefore be large, however poor the other guesses are.
Some draws are then replaced by states in which a pocket of the network is short.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl.base.arrays import Flags, Floats, Ints, pick, sums_by
from reldsl.engines.core.variables import GHOST, Variables, draw_states
from reldsl.engines.network.grid import Grid, normally_closed
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.rare.pockets import network_pockets, whole_system
from reldsl.engines.rare.shortages import Shortages
from reldsl.model.tolerances import ROUNDING_NOISE

PLAIN_STEPS, PLAIN_UNITS, PLAIN_NETWORK = 0.3, 0.4, 0.5
_TILT_SHARES = np.array([PLAIN_UNITS, 0.3, 0.3])
SHORTAGE_SHARE = 0.2
# The least chance at which shortages are drawn with a component out, where its importance is asked for.
_WATCHED_CHANCE = 1e-3
_WATCHED_EFFORT = 5
_MOST_SIGMAS = 3.5
_SCREENING_WORK = 3e5
# The probability at which an outage that never happens is screened, so that importance still draws it.
_GHOST_SCREENED = 1e-4
_GOLDEN = (5**0.5 - 1) / 2


class Draws(NamedTuple):
    """`log_drawn` is the chance of drawing the state at its step; `forcing` is how much is owed to forced outages.

    `states` is [draw, variable], and the rest are [draw].
    """

    states: Ints
    steps: Ints
    step_chance: Floats
    forecast: Ints
    log_drawn: Floats
    forcing: Floats


@dataclass
class Proposal:
    """`tilts` [stress, state number] are the chances of all states under each degree of stress.

    A seed is one or two forced states: `seeds` is [seed, first and second], and names a single one twice. The other
    chances are [step], [forecast] and [seed]. With `rotate`, seeds take turns instead of being drawn, so that a few
    thousand draws reach every one.
    """

    variables: Variables
    step_chances: Floats
    forecast_chances: Floats
    tilts: Floats
    seeds: Ints
    seed_chances: Floats
    rotate: bool = False
    shortages: Shortages | None = None

    @property
    def least_ratio(self) -> float:
        """Every state is drawn at least this often, relative to its probability."""
        steps = PLAIN_STEPS if len(self.step_chances) > 1 else 1.0
        units = PLAIN_UNITS if (self.tilts != self.tilts[0]).any() else 1.0
        return steps * units * (1 - float(self.seed_chances.sum())) * (1 - SHORTAGE_SHARE * bool(self.shortages))

    def draw(self, random: np.random.Generator, start: int, count: int, offset: float) -> Draws:
        variables = self.variables

        steps = pick(self.step_chances, random.random(count))
        forecast = pick(self.forecast_chances, random.random(count))
        states = draw_states(
            variables, self.tilts, pick(_TILT_SHARES, random.random(count)), random, variables.odds_at(steps)
        )
        luck = (offset + _GOLDEN * np.arange(start, start + count)) % 1 if self.rotate else random.random(count)
        seed = pick(np.append(self.seed_chances, 0.0), luck)
        seeded = np.flatnonzero(seed < len(self.seeds))
        for forced in self.seeds[seed[seeded]].T:
            variables.put(states, seeded, forced)
        if self.shortages:
            rows = np.flatnonzero(random.random(count) < SHORTAGE_SHARE)
            states[rows], steps[rows] = self.shortages.draw(
                random, pick(self.shortages.shares, random.random(len(rows)))
            )
        return Draws(states, steps, self.step_chances[steps], forecast, *self.density(states, steps))

    def density(self, states: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """`log_drawn` [draw] and `forcing` [draw] of these states [draw, variable] at these steps [draw]."""
        usual, forcing = self._density(states, steps)
        if not self.shortages:
            return usual, forcing
        short = self.shortages.log_density(states, steps, self.shortages.shares) - np.log(self.step_chances[steps])
        mixed = np.logaddexp(usual + np.log(1 - SHORTAGE_SHARE), short + np.log(SHORTAGE_SHARE))
        return mixed, forcing * np.exp(np.minimum(mixed - usual, 300.0))

    def _density(self, states: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """The same [draw], had no draw been replaced."""
        variables, count = self.variables, len(states)
        rows, numbers = variables.abnormal(states)
        with np.errstate(divide="ignore"):
            logs = np.log(self.tilts)
        normal = logs[:, variables.first]
        log_odds = logs - normal[:, variables.owner]
        log_tilted = np.array([sums_by(rows, own[numbers], count) for own in log_odds]) + normal.sum(axis=1)[:, None]
        first, second = self.seeds.T
        boosts = self.seed_chances / self.tilts[:, first] / np.where(first == second, 1.0, self.tilts[:, second])
        out = sparse.csc_array((np.ones(len(rows)), (rows, numbers)), shape=(count, len(variables.share)))
        if len(variables.seasonal):
            forcing = np.full_like(log_tilted, 1 - self.seed_chances.sum())
            odds, slot = variables.odds_at(steps), np.searchsorted(variables.seasonal, variables.owner[numbers])
            moved = np.flatnonzero(variables.column[variables.owner[numbers]])
            cell, pair = (rows[moved], slot[moved]), first != second
            for tilt, chances in enumerate(self.tilts[:, variables.first[variables.seasonal]]):
                whole, rarity = chances + odds * (1 - chances), np.ones(len(rows))
                log_tilted[tilt] += sums_by(cell[0], np.log(odds[cell]), count) - np.log(whole).sum(axis=1)
                rarity[moved] = whole[cell] / odds[cell]
                rare = sparse.csc_array((rarity, (rows, numbers)), shape=out.shape)
                forcing[tilt] += (
                    rare[:, first[~pair]] @ boosts[tilt, ~pair]
                    + (rare[:, first[pair]] * rare[:, second[pair]]) @ boosts[tilt, pair]
                )
        else:
            forcing = 1 - self.seed_chances.sum() + ((out[:, first] * out[:, second]) @ boosts.T).T
        top = log_tilted.max(axis=0)
        mixed = np.exp(log_tilted - top) * _TILT_SHARES[:, None]
        density = (mixed * forcing).sum(axis=0)
        return top + np.log(density), density / mixed.sum(axis=0)


def _tilted(variables: Variables, lost: Floats, strength: Floats) -> Floats:
    """Chances [strength, state number]: each times exp(strength * MW lost), scaled to sum to 1 again."""
    raised = variables.chance * np.exp(np.minimum(np.outer(strength, lost), 30.0))
    tilted: Floats = raised / np.add.reduceat(raised, variables.first, axis=1)[:, variables.owner]
    return tilted


def _stress(network: NetworkStates) -> tuple[Floats, Floats]:
    """The chances of the time steps [step], and the tilts [stress, state number]: both lean towards a small margin."""
    plant, variables, timeline = network.plant, network.variables, network.timeline
    lost = plant.megawatts_lost * (variables.chance > GHOST)
    means = np.add.reduceat(variables.chance * lost, variables.first) if len(variables) else lost
    spread = float(np.sqrt(max(0.0, variables.chance @ lost**2 - means @ means)))
    load = timeline.total()
    margin, plain = plant.full_supply - load, timeline.clock.durations / timeline.clock.hours
    for column in np.unique(variables.column[variables.seasonal]).tolist():
        # Roughly what its level adds to the mean outage.
        own, more = variables.column == column, timeline.shapes[:, column] - 1
        margin = margin - means[own].sum() * more / (1 + more * (1 - variables.chance[variables.first[own]].mean()))
    width = max(spread, 0.02 * timeline.peak)
    # Lines are stressed by load as well as by shortage.
    risks = (-margin, width / 2), (-margin, width), (load, 2 * width)
    leaning = [plain * np.exp((risk - risk.max()) / scale) for risk, scale in risks]
    steps = PLAIN_STEPS * plain + (1 - PLAIN_STEPS) * np.mean([chances / chances.sum() for chances in leaning], axis=0)
    shift = min(float(margin.min() + spread / 2 - means.sum()), _MOST_SIGMAS * spread)
    if shift <= 0:
        return steps, np.tile(variables.chance, (len(_TILT_SHARES), 1))
    strengths = np.append(0.0, np.geomspace(0.01, 8, 24)) / spread
    shifts = _tilted(variables, lost, strengths) @ lost - means.sum()
    return steps, _tilted(variables, lost, np.interp([0.0, shift / 2, shift], shifts, strengths))


def _bridges(network: NetworkStates, singles: Ints) -> list[int]:
    """Those of these outages, given as state numbers [outage], that split the network."""
    edges, variables = network.system.edges, network.variables
    grid = Grid(network.system, normally_closed(network.system))
    keys = {edges[at].key for at, cycles in zip(grid.edge_of, grid.cycle_signatures, strict=True) if not cycles}
    return [state for state in singles.tolist() if variables.all[variables.owner[state]].key in keys]


def _screened(network: NetworkStates, singles: Ints) -> tuple[Ints, Floats]:
    """Single and double network outages that shed load at the peak with all plant up, and their expected loss.

    A larger network has only the pairs at buses with few branches tried, and a very large one only its bridges.

    They come as seeds [seed, first and second] and MW [seed], from the state numbers `singles` [outage].
    """
    variables, system = network.variables, network.system
    affordable = _SCREENING_WORK / (len(system.buses) + len(system.edges))
    tried = [(state, state) for state in singles.tolist()] if len(singles) <= affordable else []
    if len(singles) ** 2 / 2 <= affordable:
        tried += combinations(singles.tolist(), 2)
    elif tried:
        at_bus: dict[str, list[int]] = {}
        for state in singles.tolist():
            part = system.by_key[variables.all[variables.owner[state]].key]
            for bus in (getattr(part, end) for end in ("from_bus", "to_bus") if hasattr(part, end)):
                at_bus.setdefault(bus, []).append(state)
        tried += sorted({pair for states in at_bus.values() if len(states) <= 3 for pair in combinations(states, 2)})
    elif len(bridges := _bridges(network, singles)) <= 10 * affordable:
        tried = [(state, state) for state in bridges]
    pairs = np.array(tried, dtype=np.int64).reshape(-1, 2)
    states = variables.normal_states(len(pairs) + 1)
    for forced in pairs.T:
        variables.put(states, np.arange(len(pairs)), forced)
    rows, shed = network.losses(states, np.full(len(states), network.peak_step), np.ones(len(states)))
    losses = sums_by(rows, shed.sum(axis=1), len(states))
    losses = losses[:-1] - losses[-1]
    single = pairs[:, 0] == pairs[:, 1]
    alone = sums_by(pairs[single, 0], losses[single], len(variables.share))
    # A pair matters for what it adds to its members' own losses.
    losses -= ~single * alone[pairs].sum(axis=1)
    chances = np.maximum(variables.chance, _GHOST_SCREENED * (variables.chance <= GHOST))[pairs]
    expected = losses * chances[:, 0] * np.where(single, 1.0, chances[:, 1])
    return pairs[losses > ROUNDING_NOISE], expected[losses > ROUNDING_NOISE]


def plan_draws(network: NetworkStates, watched: Ints | None = None) -> Proposal:
    """`watched` [outage] are the state numbers that importance needs to see often, however rare they are."""
    variables = network.variables
    steps, tilts = _stress(network)
    abnormal = np.setdiff1d(np.arange(len(variables.share)), variables.first)
    plant = {part.key for part in (*network.system.plants, *network.system.farm_parts)}
    on_network = np.array([one.is_outage and one.key not in plant for one in variables.all], dtype=bool)
    singles = abnormal[on_network[variables.owner[abnormal]]]
    pairs, expected = _screened(network, singles)
    favoured = singles if watched is None else watched
    favour = np.sqrt(variables.chance[favoured]) if watched is None else np.ones(len(favoured))
    groups = [(np.column_stack([favoured, favoured]), favour), (pairs, np.sqrt(expected))]
    groups = [(seeds, weights / weights.sum()) for seeds, weights in groups if len(seeds)]
    seeds = np.concatenate([pairs[:0], *(seeds for seeds, _ in groups)])
    chances = np.concatenate([expected[:0], *(weights * (1 - PLAIN_NETWORK) / len(groups) for _, weights in groups)])
    forecast = network.timeline.forecast.chances
    return Proposal(variables, steps, forecast, tilts, seeds, chances, rotate=watched is not None)


def find_shortages(
    network: NetworkStates, controlled: bool, watched: Ints | None = None, focus: Flags | None = None
) -> Shortages:
    """A control variate knows those of the whole system already. `watched` [outage] and `focus` [place] steer."""
    variables, chances = network.variables, network.variables.chance
    if watched is not None and len(watched):
        chances = chances.copy()
        chances[watched] = np.maximum(chances[watched], min(_WATCHED_CHANCE, 0.5 / len(watched)))
        chances /= np.add.reduceat(chances, variables.first)[variables.owner]
    pockets = network_pockets(network, chances, 1 if watched is None else _WATCHED_EFFORT) + (
        [] if controlled else [whole_system(network.plant)]
    )
    shortages = Shortages(network.plant, pockets, chances, focus)
    if shortages and watched is not None:
        # A pocket that hardly counts in the index can be all of one component's importance.
        shortages.shares = (shortages.shares + 1 / len(shortages)) / 2
    return shortages
