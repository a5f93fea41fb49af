"""Decides how each block enters the calculation, so that it stays exact wherever that is affordable.

Constant blocks go on the lattice of the outage table. Blocks that follow a profile, and the odd few whose
capacities would need a very fine lattice, stay beside it as a list of joint states. Only when neither is
small enough are outages rounded, and then in both directions too, to bound the error.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.base.refusal import Refusal
from reldsl.engines.convolution.algebra import CHANCE
from reldsl.engines.convolution.blocks import Cluster, FarmTrees, Supply, TreeMaker, clusters_of
from reldsl.engines.convolution.chain import Link, to_steps
from reldsl.engines.convolution.stepwise import Stepwise, tidy_step
from reldsl.engines.convolution.tree import MOST_STATES, Node, Sum, TooManyStates
from reldsl.model.components import Farm, Profile, Unit
from reldsl.model.system import System
from reldsl.model.timeline import Timeline
from reldsl.model.tolerances import DECIMALS

MOST_POINTS = 8e6
MOST_WORK = 1e9
MOST_LOOKUPS = 2e8
_CLUSTER_POINTS = 2000
_CHUNK = 2**18
# MW within which an outage lies on a lattice point: what adding up a block's capacities leaves.
_ON_LATTICE = 1e-10
# A share of an outage, or of 1 MW. A fraction that is further off is another number, and would not be exact.
_FRACTION_NOISE = 1e-11


class Window(NamedTuple):
    """Time steps [step] in which the same units are on maintenance, or at which that changes; and those before them."""

    steps: Ints
    previous: Ints


def windows_of(timeline: Timeline, in_service: dict[str, Flags], with_changes: bool = True) -> list[Window]:
    """`in_service` has a mask [step] for each unit that has maintenance. Only `lolf` needs windows for the changes."""
    count = len(timeline.shapes)
    steps = np.arange(count)
    if not in_service:
        return [Window(steps, np.roll(steps, 1))]
    pattern = np.unique(np.packbits(np.array(list(in_service.values())).T, axis=1), axis=0, return_inverse=True)[1]
    pattern, before = pattern.ravel(), np.roll(pattern.ravel(), 1)
    if not with_changes:
        return [Window(chosen := steps[pattern == kind], chosen) for kind in np.unique(pattern)]
    kinds = pattern * (pattern.max() + 1) + before
    return [Window(chosen := steps[kinds == kind], (chosen - 1) % count) for kind in np.unique(kinds)]


class Beside(NamedTuple):
    """Joint states of the blocks beside the table, for some steps [step].

    `supply` and `previous_supply` are MW [step, state] at each step and at the one before. `weights` is [weight,
    state], or [weight, step, state] where each step has its own.
    """

    steps: Ints
    supply: Floats
    previous_supply: Floats | None
    weights: Floats


def _tidy_step(at_least: float) -> float:
    return float(tidy_step(np.array(at_least)))


def _to_steps(outages: Floats, step: float, side: int) -> list[int]:
    """MW [state] in lattice steps."""
    rounded: list[int] = to_steps(outages / step, side).tolist()
    return rounded


def _fewest_joint_states(nodes: list[Node]) -> float:
    """The states of blocks that follow different profiles never coincide, so their counts multiply."""
    count, followed = 1.0, np.zeros(nodes[0].states.outputs.shape[1] if nodes else 0, dtype=bool)
    for outputs, _ in (node.states for node in nodes):
        own = outputs.any(axis=0)
        if count <= MOST_STATES and not (own & followed).any():
            count, followed = count * len(np.unique(outputs.sum(axis=1).round(DECIMALS))), followed | own
    return count


def _own_step(outages: list[float]) -> Fraction | None:
    """The largest step of which all are multiples, if there is a sensible one."""
    if all(outage.is_integer() for outage in outages):
        return Fraction(math.gcd(*map(int, outages)))
    denominator = 1
    for outage in outages:
        scaled = outage * denominator
        if abs(scaled - round(scaled)) > _ON_LATTICE * denominator:
            fraction = Fraction(outage).limit_denominator(100_000)
            denominator = math.lcm(denominator, fraction.denominator)
            if abs(outage - fraction) > _FRACTION_NOISE * max(1.0, outage) or denominator > 1_000_000:
                return None
    return Fraction(math.gcd(*(round(outage * denominator) for outage in outages)), denominator)


def _common_step(one: Fraction, other: Fraction) -> Fraction:
    if one.denominator == other.denominator == 1:
        common = math.gcd(one.numerator, other.numerator)
        return one if common == one.numerator else Fraction(common)
    common = math.gcd(one.numerator * other.denominator, other.numerator * one.denominator)
    return Fraction(common, one.denominator * other.denominator)


@dataclass
class _Constant:
    """A block that follows no profile: its most MW, its outages [state], and the step that divides them."""

    node: Node
    top: float
    outages: Floats
    step: Fraction | None


def _likely_span(blocks: list[_Constant]) -> float:
    """MW of outage that the table must cover: all of it, or up to where Bernstein's bound leaves nothing."""
    sizes = [block.top for block in blocks]
    if len(blocks) < 50:
        return sum(sizes)
    means = [block.node.states.weights[CHANCE] @ block.outages for block in blocks]
    variance = sum(block.node.states.weights[CHANCE] @ block.outages**2 for block in blocks) - sum(m * m for m in means)
    return min(sum(sizes), float(sum(means)) + 12 * math.sqrt(max(variance, 0.0)) + 20 * max(sizes))


@dataclass
class Blocks:
    """The blocks of some clusters in one window. `side` says which way one is rounded if it must be, to `grid` MW.

    `sure_keys` are units that follow a profile and cannot fail; they are not blocks but part of `sure_supply` [step].
    The masks of `in_service` are [step] too, and `shapes` is [step, entry]. `unvarying` are the clusters that did not
    become `varying` blocks.
    """

    system: System
    timeline: Timeline
    in_service: dict[str, Flags]
    window: Window
    clusters: list[Cluster]
    known: FarmTrees
    side: int = 0
    grid: float = 0.0
    sure_keys: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._moments = np.concatenate([self.window.steps, self.window.previous])
        self._series: list[Floats] = [np.ones(len(self.timeline.shapes))]
        self._entries: dict[bytes, int] = {}
        self.sure_supply = np.zeros(len(self.timeline.shapes))
        self.unvarying: list[Cluster] = []
        self.seasonal: dict[Node, Cluster] = {}
        self.constant, self.varying = self._blocks()
        self.shapes = np.column_stack(self._series)

    def _series_of(self, source: Unit | Farm) -> tuple[float, Floats | None]:
        """A size, and what multiplies it [step] unless that stays the same through this window."""
        size, column = self.timeline.supply(source)
        if column == 0 and source.key not in self.in_service:
            return size, None
        series = self.timeline.shapes[:, column] * self.in_service.get(source.key, True)
        seen = series[self._moments]
        return (size * float(seen[0]), None) if (seen == seen[0]).all() else (size, series)

    def _supply(self, source: Unit | Farm) -> Supply:
        size, series = self._series_of(source)
        if series is None:
            return size, 0
        entry = self._entries.setdefault(series[self._moments].tobytes(), len(self._series))
        if entry == len(self._series):
            self._series.append(series)
        return size, entry

    def _blocks(self) -> tuple[list[_Constant], list[Node]]:
        clusters = []
        for cluster in self.clusters:
            unit = cluster.units[0] if cluster.units and not cluster.commons else None
            if unit and unit.profile and not unit.states and unit.outage.unavailability in (0, 1):
                size, series = self._series_of(unit)
                self.sure_supply += (1 - unit.outage.unavailability) * size * (1.0 if series is None else series)
                self.sure_keys.add(unit.key)
                self.unvarying.append(cluster)
            else:
                clusters.append(cluster)
        self._supplies = {part.key: self._supply(part) for cluster in clusters for part in cluster.plants}
        constant, varying = [], []
        for cluster, node in zip(clusters, self.trees(clusters, {}), strict=True):
            if cluster.is_seasonal:
                self.seasonal[node] = cluster
            outputs = node.states.outputs
            if len(self._series) > 1 and outputs[:, 1:].any():
                varying.append(node)
            else:
                self.unvarying.append(cluster)
                outages = (top := max(outputs[:, 0].tolist())) - outputs[:, 0]
                constant.append(_Constant(node, top, outages, _own_step(outages.tolist())))
        return constant, varying

    def trees(self, clusters: Iterable[Cluster], levels: dict[Profile, float]) -> Iterator[Node]:
        """With the outage profiles at these levels, which change a tree's weights and never its states."""
        maker = TreeMaker(self.system, self._supplies, len(self._series), {} if levels else self.known, levels=levels)
        for cluster in clusters:
            try:
                yield maker.tree(cluster)
            except TooManyStates:
                yield self._coarse_tree(cluster, levels)

    def _coarse_tree(self, cluster: Cluster, levels: dict[Profile, float]) -> Node:
        farms = {farm.key for farm in cluster.farms}
        sizes = [b.capacity for b in self.system.branches if self.system.upstream(b)[1].key in farms]
        step = _tidy_step((sum(sizes) + sum(unit.capacity for unit in cluster.units)) / _CLUSTER_POINTS / 5)
        self.grid = max(self.grid, step)

        def rounded(megawatts: float) -> float:
            return _to_steps(np.array([megawatts]), step, -self.side)[0] * step

        try:
            return TreeMaker(self.system, self._supplies, len(self._series), {}, rounded, levels).tree(cluster)
        except TooManyStates:
            tied = (*cluster.commons, *cluster.farms)[0].key
            reason = f"too many parts depend on {tied} for convolution"
            raise Refusal(reason, "use `assess generation by simulation`") from None


def _joint(nodes: list[Node], blocks: Blocks, steps: int) -> Node | None:
    """None if they have too many states to hold against the load of so many steps."""
    most = max(1, min(MOST_STATES, MOST_LOOKUPS / steps / len(blocks.timeline.forecast.factors)))
    if _fewest_joint_states(nodes) <= most:
        with suppress(TooManyStates):
            return Sum(nodes, blocks.shapes.shape[1], most)
    return None


class Layout:
    """Where one window's blocks go. If outages must be rounded, `grid` is the step in MW.

    `risk` [step] is for `Stepwise`. If that is `shared` between windows, it has all that varies.
    """

    def __init__(self, blocks: Blocks, risk: Floats | None, shared: Stepwise | None = None) -> None:
        self.timeline, self.window, self.shapes, self.grid = blocks.timeline, blocks.window, blocks.shapes, blocks.grid
        self.sure_keys, self.sure_supply, self.stepwise = blocks.sure_keys, blocks.sure_supply, shared
        self.varies = bool(blocks.varying or shared)
        on_lattice, beside = self._split(blocks.constant, 0 if shared else MOST_LOOKUPS / (1 + 99 * self.varies))
        self.nodes = [block.node for block in on_lattice]
        self.top = math.fsum(block.top for block in on_lattice)
        self.links = [Link(_to_steps(b.outages, self.step, blocks.side), b.node.states.weights) for b in on_lattice]
        self.work = _likely_span(on_lattice) / self.step * len(on_lattice)
        nodes = [*blocks.varying, *(block.node for block in beside)]
        self._blocks, self._off_lattice, self._risk = blocks, nodes, risk
        joint = _joint(nodes, blocks, len(self.window.steps))
        self._is_listed = joint is not None
        self.beside = joint or Sum([], self.shapes.shape[1])
        if joint is None:
            self.stepwise = Stepwise(nodes, self.shapes, self.window.steps, blocks.side, risk)

    @property
    def is_seasonal(self) -> bool:
        return bool(self._blocks.seasonal)

    def in_seasons(self) -> Iterator["Layout"]:
        """For each season of its window, a copy with the chances of that season."""
        blocks, timeline, (steps, previous) = self._blocks, self.timeline, self.window
        if not self.is_seasonal:
            yield self
            return
        season = timeline.seasons.of_step[steps]
        order = np.argsort(season, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(season[order])) + 1):
            levels = {
                one: float(timeline.shapes[steps[own[0]], timeline.column_of[one]])
                for one in blocks.system.outage_profiles
            }
            new, twin = (
                dict(zip(blocks.seasonal, blocks.trees(blocks.seasonal.values(), levels), strict=True)),
                copy(self),
            )
            twin.window, twin.nodes = Window(steps[own], previous[own]), [new.get(node, node) for node in self.nodes]
            twin.links = [
                Link(link.outages, node.states.weights) for link, node in zip(self.links, twin.nodes, strict=True)
            ]
            if (others := [new.get(node, node) for node in self._off_lattice]) != self._off_lattice:
                if self._is_listed:
                    twin.beside = Sum(others, self.shapes.shape[1])
                else:
                    twin.stepwise = Stepwise(others, self.shapes, twin.window.steps, blocks.side, self._risk)
            yield twin

    def _split(self, blocks: list[_Constant], most_lookups: float) -> tuple[list[_Constant], list[_Constant]]:
        """Sets `step`, and gives the blocks on the lattice and those beside it: the cheapest exact way, if any."""
        blocks = sorted(blocks, key=lambda one: (math.inf if one.step is None else one.step.denominator, one.top))
        span = _likely_span(blocks)
        moments = len(self.window.steps) * len(self.timeline.forecast.factors)
        # Identical blocks add few joint states, so this count errs on the high side.
        log_states = np.cumsum([0.0, *(math.log(len(b.outages)) for b in reversed(blocks))])[::-1]
        states_after = np.exp(np.minimum(log_states, 99))
        best: tuple[float, int, float] | None = None
        step = Fraction(0)
        for count in range(len(blocks) + 1):
            points, states = span / float(step) if step else 1.0, float(states_after[count])
            affordable = states == 1 or (states <= MOST_STATES and states * moments <= most_lookups)
            if points <= MOST_POINTS and points * count <= MOST_WORK and affordable:
                cost = points * (count + 20) + (states > 1) * (1e6 + states * (moments + 50) * 20)
                best = min(best or (math.inf, 0, 0.0), (cost, count, float(step) or 1.0))
            if count == len(blocks) or (own := blocks[count].step) is None:
                break
            step = _common_step(step, own)
        if best:
            self.step = best[2]
            return blocks[: best[1]], blocks[best[1] :]
        self.step = _tidy_step(span / min(MOST_POINTS, MOST_WORK / len(blocks)) * 4)
        self.grid = max(self.grid, self.step)
        return blocks, []

    def chunks(self) -> Iterator[Beside]:
        """Unless it is `stepwise`."""
        outputs, weights = self.beside.states
        length = max(1, _CHUNK // len(outputs))
        for start in range(0, len(self.window.steps), length):
            steps, previous = (moments[start : start + length] for moments in self.window)
            now, before = (self._supply_at(at, outputs) for at in (steps, previous))
            yield Beside(steps, now, before, weights)

    def _supply_at(self, steps: Ints, outputs: Floats) -> Floats:
        """MW [step, state] from outputs [state, entry]. One row serves all steps if nothing varies."""
        if not self.varies and not self.sure_keys:
            return outputs[None, :, 0]
        return np.asarray(self.shapes[steps] @ outputs.T + self.sure_supply[steps, None])


def layouts_of(system: System, timeline: Timeline, known: FarmTrees, side: int, risk: Floats | None) -> list[Layout]:
    """One for each window. `risk` is [step]."""
    in_service = {unit.key: timeline.clock.in_service(unit.maintenance) for unit in system.units if unit.maintenance}
    clusters, windows = clusters_of(system), windows_of(timeline, in_service)

    def blocks(window: Window, chosen: list[Cluster]) -> Blocks:
        return Blocks(system, timeline, in_service, window, chosen, known, side)

    follows = [len(windows) > 1 and any(timeline.supply(part)[1] for part in one.plants) for one in clusters]
    if any(follows) and not any(one.is_seasonal for one in compress(clusters, follows)):
        # Tables for each step are made far faster all at once than window by window.
        whole = blocks(windows_of(timeline, {})[0], list(compress(clusters, follows)))
        if _joint(whole.varying, whole, max(len(window.steps) for window in windows)) is None:
            shared = Stepwise(whole.varying, whole.shapes, whole.window.steps, side, risk)
            rest = whole.unvarying + [one for one, is_shared in zip(clusters, follows, strict=True) if not is_shared]
            return [Layout(blocks(window, rest), risk, shared) for window in windows_of(timeline, in_service, False)]
    return [Layout(blocks(window, clusters), risk) for window in windows]
