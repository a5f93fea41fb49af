"""The control variate: the same system without its network, whose mean convolution gives exactly.

Only the difference that the network makes is then left to sampling.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reldsl.base.arrays import Floats, Ints, ratio, sums_by
from reldsl.base.refusal import Refusal
from reldsl.engines.convolution.blocks import clusters_of
from reldsl.engines.convolution.calculation import Calculation
from reldsl.engines.convolution.capabilities import MOST_TIED_COMMONS, seasons_work
from reldsl.engines.convolution.engine import forced_totals
from reldsl.engines.convolution.evaluation import TableStore
from reldsl.engines.core.requirements import generation_components, network_components
from reldsl.engines.core.scope import Scope
from reldsl.engines.core.variables import season_of
from reldsl.engines.network.states import NetworkStates
from reldsl.model.components import HOURS_A_YEAR
from reldsl.model.priority import left_for_each, priority_of
from reldsl.model.system import System
from reldsl.model.tolerances import ROUNDING_NOISE
from reldsl.model.totals import DEPARTURES_OF, STEADY_STATE

_MOST_WORK = 2e8


def copper_plate(network: NetworkStates, states: Ints, steps: Ints, factors: Floats) -> tuple[Ints, Floats, Floats]:
    """The rows that are short on a copper plate [loss], the MW shed [loss, bus], and which buses are cut [loss, bus].

    `states` is [row, variable]; `steps` and `factors` are [row]. A bus is cut where its entry is positive.

    This must be the very function whose mean `ControlVariate` gives, tier boundaries and noise included.
    """
    plant, timeline, priority = network.plant, network.timeline, network.priority
    shortfall = plant.shortfall(states, steps, factors)
    rows = np.flatnonzero(shortfall > ROUNDING_NOISE)
    blocks = priority.blocks_of(timeline.loads(steps[rows], factors[rows]))
    blocks = np.maximum(blocks, 0.0) if timeline.exports else blocks
    tiers = priority.tier_loads(timeline, steps[rows], factors[rows])
    beyond = left_for_each(shortfall[rows], tiers)
    beyond *= beyond > ROUNDING_NOISE
    cut = ratio(-np.diff(beyond, append=0.0), tiers)
    shed, hit = np.zeros((2, len(timeline.size), len(rows)))
    np.add.at(shed, priority.place, (cut[:, priority.tier] * blocks).T)
    np.add.at(hit, priority.place, beyond[:, priority.tier].T)
    return rows, shed.T, hit.T


class ControlVariate:
    def __init__(self, system: System, store: TableStore | None = None) -> None:
        self.system, self._store = system, store

    @cached_property
    def calculation(self) -> Calculation:
        return Calculation(self.system, self._store)

    @cached_property
    def is_exact(self) -> bool:
        if self.system.commons and any(len(one.commons) > MOST_TIED_COMMONS for one in clusters_of(self.system)):
            return False
        if (
            any(season_of(self.system.by_key[key]) for key in self._network_rates)
            or seasons_work(self.system) > _MOST_WORK
        ):
            return False
        try:
            return not (self.calculation.is_stepwise or self.calculation.grid)
        except Refusal:
            return False

    @property
    def is_worthwhile(self) -> bool:
        if not self.is_exact:
            return False
        tiers, moments = len(self.calculation.tier_weights.priority.price), self.calculation.hours.size
        lookups = tiers * moments * max(len(layout.beside.states.outputs) for layout in self.calculation.layouts)
        return lookups + sum(layout.work for layout in self.calculation.layouts) <= _MOST_WORK

    @cached_property
    def _network_rates(self) -> dict[str, float]:
        """Each network part's mean transitions an hour. They change no loss here, but are departures all the same."""
        plant = {part.key for part in generation_components(self.system)}
        outages = {part.key: part.outage for part in network_components(self.system) if part.key not in plant}
        return {key: 2 * one.unavailability * one.rates[1] / HOURS_A_YEAR for key, one in outages.items()}

    def means(self, scope: Scope, with_rates: bool) -> Floats:
        """The copper plate's exact totals [total, place], along `STEADY_STATE`."""
        calculation, timeline = self.calculation, self.calculation.timeline
        priority, factors = priority_of(self.system, timeline), timeline.forecast.factors
        tiers, hours = len(priority.price), calculation.hours
        counts, amounts = np.zeros((tiers + 1, 3)), np.zeros((2, len(priority.tier)))
        for boundary, exposure in calculation.exposed(list(range(tiers)), with_rates):
            counts[boundary] = [(one * hours).sum() for one in (exposure.chance, exposure.departures, exposure.entries)]
            beyond = np.array([exposure.short, exposure.short_departures]) * hours
            for tier, sign in ((boundary, 1.0), (boundary - 1, -1.0))[: 1 + (boundary > 0)]:
                mine = priority.tier == tier
                load, place = priority.load_in(timeline, mine), priority.place[mine]
                shares = ratio(beyond, load)
                varying = ((factors[:, None] * shares).sum(axis=1) @ timeline.shapes)[
                    :, timeline.column[place]
                ] * timeline.size[place]
                steady = shares.sum(axis=(1, 2))[:, None] * timeline.steady[place]
                for exporter, power in timeline.exports.items():
                    varying[:, place == exporter] += (shares * power).sum(axis=(1, 2))[:, None]
                amounts[:, mine] += sign * (varying + steady) * priority.share[mine]
        energy, curtailed = (sums_by(priority.place, np.maximum(row, 0), len(timeline.size)) for row in amounts)
        first_tier = np.full(len(timeline.size), tiers)
        np.minimum.at(first_tier, priority.place, priority.tier)
        members = scope.members
        earliest = [first_tier[some].min(initial=tiers) for some in np.split(members.indices, members.indptr[1:-1])]
        found = dict(zip(("lole", "enlc", "lolf"), counts[earliest].T, strict=True))
        found |= {"eens": members @ energy, "ecost": members @ (energy * scope.price), "elc": members @ curtailed}
        lole, enlc, _ = counts[first_tier].T
        found |= {"point_lole": members @ lole, "point_enlc": members @ enlc}
        for name, source in DEPARTURES_OF.items():
            found[name] = found[name] + found[source] * sum(self._network_rates.values())
        return np.array([found[name] for name in STEADY_STATE])

    def forced(self, keys: Sequence[str], needs: frozenset[str], scope: Scope, means: Floats) -> Floats:
        """Totals [failed and perfect, key, total] of the scope's one place. The network's parts change nothing."""
        sides = np.tile(means, (2, len(keys), 1))
        columns = [at for at, key in enumerate(keys) if key not in self._network_rates]
        if columns:
            places = None if scope.places[0] is None else scope.members.toarray()[0] > 0
            for side, found in enumerate(forced_totals(self.calculation, [keys[at] for at in columns], needs, places)):
                for name, values in found.items():
                    sides[side, columns, STEADY_STATE.index(name)] = values
        whole = sum(self._network_rates.values())
        extra = np.array([-self._network_rates.get(key, -whole) for key in keys])
        for name, source in DEPARTURES_OF.items():
            sides[..., STEADY_STATE.index(name)] += sides[..., STEADY_STATE.index(source)] * extra
        return sides


def exact_part(control: ControlVariate | None, scope: Scope, with_rates: bool) -> Floats:
    """What is added to the sampled totals [total, place]: the copper plate's means, if it is used."""
    return control.means(scope, with_rates) if control else np.zeros((len(STEADY_STATE), len(scope.places)))
