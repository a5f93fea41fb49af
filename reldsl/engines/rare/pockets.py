"""The pockets of a system: where rare outages would leave load short of capacity."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints, ratio, sums_by
from reldsl.engines.core.plant import Effects, Plant
from reldsl.engines.core.requirements import network_size
from reldsl.engines.network.grid import components_of, normally_closed
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.rare.overloads import candidate_sets, overloads
from reldsl.engines.rare.small_cuts import SmallCuts
from reldsl.model.tolerances import ROUNDING_NOISE

# Members in all pockets together. Pockets within `_CLOSE_TO_WORST` of the worst may go on to the larger number.
_USUAL_MEMBERS, _MOST_MEMBERS, _CLOSE_TO_WORST = 600, 12_000, 1e-3
# How often a pocket's plant is taken to be two standard deviations and a large unit down, and to be down further.
_POOR_PLANT, _VERY_POOR_PLANT = 0.02, 1e-4


class Pocket(NamedTuple):
    """It is short by `shapes @ (factor * load - supply) + steady`, plus what its states lose: `lost` [entry].

    `numbers` [entry] are those state numbers, and `load` and `supply` are [shape]. The first `bordering` entries belong
    to the boundary, of which one must be out; with none, any shortage counts. `places` [place] are inside it.
    """

    numbers: Ints
    lost: Floats
    bordering: int
    load: Floats
    supply: Floats
    steady: float
    places: Flags


class _Takings:
    """What each variable's outage takes from some of a set of items."""

    def __init__(self, effects: Effects) -> None:
        entries = effects.matrix.tocoo()
        self._variable, self._item, self._count = entries.row, entries.col, entries.shape[0]

    def of(self, megawatts: Floats) -> Floats:
        """MW [variable], from the MW [item] that count."""
        return sums_by(self._variable, megawatts[self._item], self._count)

    def chances(self, of_variables: Floats, count: int) -> Floats:
        """Roughly how likely each item [item] is to be out, from the same for each variable [variable]."""
        return np.minimum(sums_by(self._item, of_variables[self._variable], count), 1.0)


class _Plant:
    """The load and the plant of any set of places."""

    def __init__(self, plant: Plant, effects: Effects) -> None:
        self.plant, self.takings, variables = plant, _Takings(effects), plant.variables
        normal, share = variables.normal_states(1), variables.share[variables.first]
        self.down_when_normal = plant.down(normal)
        # For each state number, the share of its normal output that it lacks. Wind with states is taken at its mean.
        self.is_member = np.maximum(ratio(share[variables.owner] - variables.share, share[variables.owner]), 0.0)
        self.is_member *= variables.is_outage[variables.owner]
        means = sums_by(variables.owner, variables.chance * variables.share, len(variables))
        self.size = plant.size * ~effects.out(self.down_when_normal)[0]
        self.size[plant.derated] *= np.where(variables.is_outage, share, means)[plant.derating]
        self.output = self.size * plant.shapes.mean(axis=0)[plant.column]

    def pocket(
        self, places: Flags, sources: Flags, imports: float, border: Floats | None, needs_border: bool
    ) -> Pocket:
        """For these places [place] and sources [source]. `border` [variable] is what each takes from the `imports`."""
        plant, timeline, owner = self.plant, self.plant.timeline, self.plant.variables.owner
        cut = self.is_member * (0.0 if border is None else border[owner])
        lost = cut + self.is_member * self.takings.of(self.output * sources)[owner]
        numbers = np.concatenate([np.flatnonzero(cut > 0), np.flatnonzero((lost > 0) & (cut <= 0))])
        shapes = plant.shapes.shape[1]
        load, supply = (
            sums_by(timeline.column, timeline.size * places, shapes),
            sums_by(plant.column, self.size * sources, shapes),
        )
        steady = float(timeline.steady @ places) - imports
        return Pocket(numbers, lost[numbers], int((cut > 0).sum()) * needs_border, load, supply, steady, places)


def whole_system(plant: Plant) -> Pocket:
    """With no network in the way."""
    everything = np.ones(len(plant.timeline.size), dtype=bool), np.ones(len(plant.size), dtype=bool)
    return _Plant(plant, plant.own_effects).pocket(*everything, 0.0, None, False)


class _Graph:
    """The network with what cannot be parted merged into nodes. `chances` is [state number]."""

    def __init__(self, network: NetworkStates, chances: Floats) -> None:
        system, timeline, variables = network.system, network.timeline, network.variables
        self.plant, self.takings = _Plant(network.plant, network.plant.network_effects), _Takings(network.edge_effects)
        failing = sums_by(variables.owner, chances * self.plant.is_member, len(variables))
        position, count = system.bus_position, len(system.buses)
        self.ends = (
            np.array([(position[e.from_bus], position[e.to_bus]) for e in system.edges], dtype=np.int64)
            .reshape(-1, 2)
            .T
        )
        self.ratings = np.array([(e.rating, e.reverse_rating) for e in system.edges], dtype=float).reshape(-1, 2).T
        self.exists = normally_closed(system) & ~network.edge_effects.out(self.plant.down_when_normal)[0]
        self.edge_chance = self.takings.chances(failing, len(self.exists))
        solid = self.exists & (self.edge_chance == 0) & np.isinf(self.ratings).all(axis=0)
        self.node_of = components_of(count, *self.ends[:, solid])
        self.source_bus = np.array([position[bus or ""] for bus in network.plant.bus_names], dtype=np.int64)
        self.source_chance = self.plant.takings.chances(failing, len(self.source_bus))
        self.peak = np.maximum(
            timeline.size * timeline.highest[timeline.column] * timeline.forecast.factors.max() + timeline.steady, 0.0
        )
        # Plant that follows a profile may give nothing when it is needed.
        steady = (self.source_chance == 0) & (network.plant.column == 0)
        steady[network.plant.derated] = False
        self.firm = sums_by(self.source_bus, self.plant.size * steady, count)

    def pocket(self, inside: Flags) -> Pocket:
        """Of these buses [bus]. No one circuit counts for more than the pocket could need."""
        starts, arrives = inside[self.ends]
        most = max(0.0, float((self.peak - self.firm) @ inside))
        imports = np.minimum(np.where(arrives, *self.ratings), most) * (self.exists & (starts != arrives))
        sources = inside[self.source_bus]
        # Most of the system is short about as often as the whole, which says nothing of the cut.
        is_most = self.plant.output @ sources > self.plant.output.sum() / 2 and imports.any()
        return self.plant.pocket(inside, sources, float(imports.sum()), self.takings.of(imports), bool(is_most))

    def ranked_sides(self) -> Iterator[tuple[float, Flags]]:
        """A rough risk and the buses [bus] of each side of each small cut, and of each single node: worst first."""
        nodes, ends = int(self.node_of.max()) + 1, np.sort(self.node_of[self.ends], axis=0)
        between = np.flatnonzero(self.exists & (ends[0] != ends[1]))
        pairs, bundle = np.unique(ends[0, between] * nodes + ends[1, between], return_inverse=True)
        tails, heads = np.divmod(pairs, nodes)
        cuts, rating = SmallCuts(nodes, tails, heads), np.minimum(self.ratings.min(axis=0), self.peak.sum())[between]
        # By bundle, with an empty one last: its circuits, their summed and largest rating, their largest chance.
        bundles = np.zeros((4, len(pairs) + 1))
        for row, (reduce, values) in enumerate(
            [(np.add, 1.0), (np.add, rating), (np.maximum, rating), (np.maximum, self.edge_chance[between])]
        ):
            reduce.at(bundles[row], bundle, values)
        around = np.zeros((4, nodes))
        for row, reduce in enumerate((np.add, np.add, np.maximum, np.maximum)):
            reduce.at(around[row], np.append(tails, heads), np.tile(bundles[row, :-1], 2))
        across = np.concatenate([bundles[:2, cuts.cuts].sum(axis=2), bundles[2:, cuts.cuts].max(axis=2, initial=0.0)])
        output, node = self.plant.output, self.node_of[self.source_bus]
        unsure = output * (self.source_chance > 0)
        inside = [sums_by(self.node_of, self.peak, nodes)]
        inside += [sums_by(node, part, nodes) for part in (output, unsure, unsure**2, unsure**2 * self.source_chance)]
        sums = np.array([np.append(cuts.sums(values), values) for values in inside])
        risks = _rough_risk(sums, np.hstack([across, across, around]))
        for at in np.argsort(-risks, kind="stable")[: np.count_nonzero(risks)].tolist():
            single = at - 2 * len(cuts.cuts)
            yield (
                float(risks[at]),
                self.node_of == single if single >= 0 else cuts.side(*divmod(at, len(cuts.cuts)))[self.node_of],
            )


def _rough_risk(inside: Floats, border: Floats) -> Floats:
    """MW [side] to rank by: the load, times the chance that enough circuits are out, with the plant whole or poor.

    Both arguments are [quantity, side], as `ranked_sides` lists them.
    """
    (load, output, unsure, squares, variance), (circuits, rating, largest, chance) = np.maximum(inside, 0.0), border
    # Output is a mean, so a side that can just do without imports may need them in some hours.
    circuit = np.minimum(largest, load)
    margin, risk = output + np.minimum(rating, circuits * circuit) - load, _VERY_POOR_PLANT * chance**circuits
    for likelihood, lacking in (
        (1.0, 0.0),
        (_POOR_PLANT, np.minimum(2 * np.sqrt(variance) + ratio(squares, unsure), unsure)),
    ):
        needed = np.where(margin < lacking, 0.0, np.floor(ratio(margin - lacking, circuit)) + 1)
        risk = np.maximum(risk, likelihood * chance**needed * (needed <= circuits))
    return np.asarray(risk * load * (load > ROUNDING_NOISE))


def network_pockets(network: NetworkStates, chances: Floats, effort: float = 1.0) -> list[Pocket]:
    """The worst of them, by these `chances` [state number]. `effort` multiplies the outage sets that are solved."""
    graph, owner, found = _Graph(network, chances), network.variables.owner, dict[bytes, Pocket]()
    usual, members, worst, borders = min(_USUAL_MEMBERS + network_size(network.system), _MOST_MEMBERS), 0, 0.0, []
    for risk, inside in graph.ranked_sides():
        if members > (_MOST_MEMBERS if risk > _CLOSE_TO_WORST * worst else usual):
            break
        if inside.tobytes() not in found:
            found[inside.tobytes()] = pocket = graph.pocket(inside)
            members, worst = members + max(1, len(pocket.numbers)), max(worst, risk)
            crossing = graph.takings.of((graph.exists & np.not_equal(*inside[graph.ends])).astype(float))
            borders.append(pocket.numbers[crossing[owner[pocket.numbers]] > 0])
    outages = np.flatnonzero(graph.plant.is_member)
    outages = outages[np.argsort(-chances[outages], kind="stable")]
    of_edges = graph.takings.of(graph.exists.astype(float))[owner[outages]] > 0
    sets = candidate_sets(outages[of_edges], outages[~of_edges], borders)
    nothing = np.zeros(network.plant.shapes.shape[1])
    # A set is a pocket that is short only when all its members are out.
    return [*found.values()] + [
        Pocket(np.array(out), np.full(len(out), added), 0, nothing, nothing, (1 - len(out)) * added, where)
        for out, added, where in overloads(network, sets, chances, effort)
    ]
