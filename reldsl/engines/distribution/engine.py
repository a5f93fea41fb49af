"""`assess distribution`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reldsl.base.arrays import ratio
from reldsl.engines.core.engine import Assessment, Conditionals, Engine, has_marginal
from reldsl.engines.core.figures import descending
from reldsl.engines.core.totals import Totals, side_by_side
from reldsl.engines.distribution import notes
from reldsl.engines.distribution.capabilities import contributed, row_names
from reldsl.engines.distribution.faults import Faults
from reldsl.engines.distribution.sums import Network, Scope, Sums, repaired
from reldsl.model import edits
from reldsl.model.indices import INDICES, Basis
from reldsl.model.locations import location_of
from reldsl.model.places import Place
from reldsl.model.results import Table
from reldsl.model.system import System
from reldsl.model.tolerances import CANCELLATION_NOISE
from reldsl.model.totals import STEADY_STATE, TOTALS

# A probability. Less of it in cases that were not tried moves no printed digit.
_WORTH_A_NOTE = 1e-8


class Distribution(Engine):
    @cached_property
    def _base(self) -> Network:
        network = self._network(self.system)
        self.details |= {"load": network.zones.timeline.describe(), "zones": len(network.zones.end)}
        self.notes[:0] = notes.assumptions(network.zones)
        return network

    def _network(self, system: System) -> Network:
        network = Network(system)
        if network.restoration.untried > _WORTH_A_NOTE:
            self.note(notes.untried(network.restoration.untried))
        if network.restoration.unproved:
            self.note(notes.UNPROVED)
        return network

    def totals(self, needs: frozenset[str], place: Place | None = None, variant: System | None = None) -> Totals:
        """A variant may be any radial network."""
        network = self._base
        if variant is not None and variant is not self.system:
            network = self._network(variant)
        return Scope(network, needs, place).totals()

    def assess(self) -> Assessment:
        network, needs = self._base, frozenset(STEADY_STATE)
        of_buses = network.of_buses()
        found = Assessment(self.totals(needs), {"buses": ([bus.name for bus in network.zones.points], of_buses)})
        if names := [area.name for area in self.system.areas]:
            found.places["areas"] = names, self._of_areas(names, of_buses)
        found.tables["contributions"] = self._contributions()
        if of_buses.rows["momentary"].any() and not network.gauges["customers"].any():
            self.remark(notes.UNSEEN_MOMENTARY)
        return found

    def _of_areas(self, names: list[str], of_buses: Totals) -> Totals:
        """Only what counts a fault once needs the faults again. The rest are sums over the buses."""
        network, shared = self._base, {name for name in STEADY_STATE if TOTALS[name].gauge == "any"}
        runs, sizes = [], []
        for name in names:
            scope = Scope(network, shared, Place("area", name))
            sums = {total: of_buses.rows[total][:, scope.inside].sum(axis=1) for total in STEADY_STATE}
            runs.append(sums | scope.totals().rows)
            sizes.append((scope.basis.peak, scope.basis.energy, scope.basis.load_points))
        return Totals(side_by_side(runs, STEADY_STATE), Basis(network.hours, network.annual, *np.array(sizes).T))

    def _contributions(self) -> Table:
        network, names = self._base, contributed(self.system)
        faults, scope = network.faults, Scope(network, names, None)
        parts = scope.plain({gauge: repaired(one) * faults.rates for gauge, one in scope.each(faults).items()})
        table = Table.named(row_names(list(faults.parts)))
        table.add("kind", [part.kind for part in faults.parts])
        for name in names:
            table.add(name, parts[name], INDICES[name].unit_for(network.annual))
            table.add(f"{name}_share", ratio(parts[name], np.full_like(parts[name], parts[name].sum())))
        table.add_words("location", [location_of(self.system, part) for part in faults.parts])
        return table.reordered(descending(parts[names[0]]))

    def conditionals(self, keys: Sequence[str], needs: frozenset[str], place: Place | None = None) -> Conditionals:
        """Sums over failures are linear in each failure rate, and in each tie's unavailability."""
        network, parts = self._base, [self.system.by_key[key] for key in keys]
        scope, faults = Scope(network, needs, place), Faults(network.restoration, parts)
        known = scope.each(network.faults)
        base, each = scope.yearly(network.faults, known), scope.each(faults)
        changes = {gauge: repaired(one) for gauge, one in each.items()}
        perfect = {gauge: np.maximum(base[gauge] - changes[gauge] * faults.rates, 0.0) for gauge in base}
        for gauge in base:
            # What is left where one component is the only cause is rounding.
            perfect[gauge] *= perfect[gauge] > CANCELLATION_NOISE * base[gauge]
        failed = {gauge: perfect[gauge] + (each[gauge] - changes[gauge]) for gauge in base}
        ties = {tie.key: number for number, tie in enumerate(network.zones.ties)}
        for at, part in enumerate(parts):
            if part.key in ties:
                out, failing = part.outage.unavailability, part.outage.rates[0]
                repairing = part.outage.repair_rate or np.nan
                for gauge, worth in self._worth(ties[part.key], scope, known).items():
                    failed[gauge][:, at] += (1 - out) * worth
                    perfect[gauge][:, at] -= out * worth
                    changes[gauge][:, at] = worth * repairing / (failing + repairing) ** 2
        self.remark(notes.FAILED)
        varies = np.where([has_marginal(part) for part in parts], 1.0, np.nan)
        slopes = {name: slope * varies for name, slope in scope.slopes(base, changes).items()}
        sides = scope.finished(failed), scope.finished(perfect), slopes
        totals = Totals(scope.finished(base), scope.basis)
        return Conditionals(totals, *({name: rows[None] for name, rows in side.items()} for side in sides))

    def _worth(self, number: int, scope: Scope, known: Sums) -> Sums:
        """What losing this tie adds [field] to the sums with it perfect. `known` is [field, part], for every fault."""
        network, tie = self._base, self._base.zones.ties[number]
        if (out := tie.outage.unavailability) == 1:
            mended = Network(edits.with_perfect(self.system, [tie.key]))
            now, then = scope.yearly(network.faults, known), scope.yearly(mended.faults)
            return {gauge: (now[gauge] - then[gauge])[:, 0] for gauge in now}
        chosen = [at for site in network.restoration.tried.get(number, ()) for at in network.parts_at.get(site, ())]
        faults = Faults(network.restoration, [network.faults.parts[at] for at in chosen], frozenset([number]))
        more = {gauge: repaired(one - known[gauge][:, chosen]) for gauge, one in scope.each(faults).items()}
        return {gauge: one @ faults.rates / (1 - out) for gauge, one in more.items()}
