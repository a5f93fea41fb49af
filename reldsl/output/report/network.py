"""The network drawing: a map where every bus has coordinates, and else a schematic."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reldsl.model.components import Area, Branch, Central, Component, Edge
from reldsl.model.system import System
from reldsl.output.report.canvas import BLUE, INK, MUTED, WIDTH, label, plain_ticks
from reldsl.output.report.layout import mapped, positions

ALL_NAMED = 60
# In a larger network, more colour than this would hide what stands out.
MOST_COLOURED = 150
_PLAIN_LINE = "#b4bac3"
_AREA_TINTS = ("#bfdcf5", "#c6e9cf", "#e0d0f0", "#d8dde3")
# In lengths of a line. It keeps a network that lies in one row from dividing by zero.
_LEAST_EXTENT = 1e-6
_COLOURS = ListedColormap(colormaps["YlOrRd"](np.linspace(0.25, 1, 128)))
_DIRECTIONS = np.exp(2j * np.pi * np.array([2, 1, 3, 0, 4, 6, 7, 5]) / 8)


@dataclass(frozen=True)
class Colouring:
    """`values` are by component key. What stands at a bus shares one square, which shows the highest.

    With `at_plant`, a bus's value belongs to its generation.
    """

    title: str
    values: Mapping[str, float]
    areas: Sequence[Area] = ()
    at_plant: bool = False


def _bus_of(system: System, part: Component) -> str | None:
    return system.upstream(part)[1].bus if isinstance(part, Branch | Central) else getattr(part, "bus", None)


def _scale(values: Sequence[float]) -> Normalize:
    positive = [value for value in values if value > 0]
    top = max(values, default=1.0)
    if positive and top > 30 * float(np.median(positive)):
        return LogNorm(max(min(positive), top / 1e4), top, clip=True)
    bottom = min(values, default=0.0)
    bottom = bottom if bottom < 0 or 1 <= bottom < top < 2 * bottom else 0.0
    return Normalize(bottom, top if top > bottom else bottom + 1, clip=True)


class _Drawing:
    """Places are complex numbers, in points, so that symbols and text can be kept clear of each other."""

    def __init__(self, canvas: Canvas, system: System, colouring: Colouring) -> None:
        self.canvas, self.system, self.colouring = canvas, system, colouring
        count, at = len(system.buses), system.bus_position
        self.small, self.scale = count <= ALL_NAMED, _scale(list(colouring.values.values()))
        self.coloured = set(sorted(colouring.values, key=lambda key: -colouring.values[key])[:MOST_COLOURED])
        self.ends = {edge.key: (at[edge.from_bus], at[edge.to_bus]) for edge in system.edges}
        points = mapped(system.buses)
        if points is None:
            points = positions(count, frozenset((min(pair), max(pair)) for pair in self.ends.values()))
        width, height = 72 * (WIDTH - 1.1), 72 * min(6.4, 1.9 + 0.75 * count**0.5)
        extent = np.maximum(np.ptp(points, axis=0), _LEAST_EXTENT)
        fitting = (np.array([width, height]) - 80) / extent
        points = (points - points.min(0) - extent / 2) * np.minimum(fitting, min(1.5 * fitting.min(), 190))
        self.height = height = max(150, float(np.ptp(points[:, 1])) + 80)
        self.place = points[:, 0] + 1j * points[:, 1]
        self.taken = list(self.place) if self.small else []
        self.labels: list[tuple[float, str, complex]] = []
        self.legend: list[tuple[Artist, str]] = []
        canvas.set_layout_engine("none")
        total = height + 66
        canvas.set_figheight(total / 72)
        self.axes = canvas.add_axes((0, 44 / total, width / 72 / WIDTH, height / total))
        self.axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
        self.axes.set_axis_off()
        self.paths = self._paths()

    def _paths(self) -> dict[str, Any]:
        """Parallel circuits bow away from each other."""
        parallel: dict[tuple[int, int], list[str]] = {}
        for key, pair in self.ends.items():
            parallel.setdefault((min(pair), max(pair)), []).append(key)
        paths = {}
        for (one, other), keys in parallel.items():
            start, run = self.place[one], self.place[other] - self.place[one]
            along = np.linspace(0, 1, 13 if len(keys) > 1 and self.small else 3)
            for number, key in enumerate(keys):
                bow = (number - (len(keys) - 1) / 2) * min(13 if self.small else 2.5, 40 / len(keys))
                paths[key] = start + run * along + 4j * along * (1 - along) * bow * run / (abs(run) or 1)
        return paths

    def _lines(self, keys: Sequence[str], **style: Any) -> Line2D:
        joined = np.concatenate([np.append(self.paths[key], np.nan) for key in keys] or [np.array([np.nan])])
        return self.axes.plot(joined.real, joined.imag, solid_capstyle="round", **style)[0]

    def _marks(self, places: Any, marker: str, size: float, **style: Any) -> Line2D:
        places = np.atleast_1d(places)
        return self.axes.plot(places.real, places.imag, marker, markersize=size, **style)[0]

    def _level(self, key: str) -> float | None:
        """From 0 to 1; None for what has no value, or in a large network too small a one to mark."""
        value = self.colouring.values.get(key)
        least = self.scale.vmin or 0.0
        if value is None or value < least or value == least == 0:
            return None
        level = float(self.scale(value))
        return level if self.small or (level > 0.02 and key in self.coloured) else None

    def draw_areas(self) -> None:
        boundary: dict[str, None] = {}
        for area, tint in zip(self.colouring.areas, _AREA_TINTS, strict=False):
            inside = {self.system.bus_position[name] for name in area.buses}
            within = [key for key, pair in self.ends.items() if inside.issuperset(pair)]
            boundary |= dict.fromkeys(key for key, (a, b) in self.ends.items() if (a in inside) != (b in inside))
            size = 42 if self.small else 9
            self._lines(within, color=tint, linewidth=size * 0.7, zorder=0)
            self._marks(self.place[sorted(inside)], "o", size, color=tint, zorder=0)
            self.legend.append((Line2D([], [], color=tint, linewidth=9), f"area {label(area.name, 16)}"))
        if boundary:
            # A casing leaves the line inside it free to show its own colour.
            self._lines(list(boundary), color=BLUE, linewidth=10 if self.small else 5.6, zorder=1)
            self._lines(list(boundary), color="white", linewidth=7 if self.small else 4, zorder=1.5)
            self.legend.append((Patch(facecolor="white", edgecolor=BLUE, linewidth=1.5), "boundary line"))
        if self.small and len(boundary) <= 12:
            unvalued = [key for key in boundary if self._level(key) is None]
            self.labels += [(0.0, self.system.by_key[key].name, self._middle(key)) for key in unvalued]

    def _middle(self, key: str) -> complex:
        return complex(self.paths[key][len(self.paths[key]) // 2])

    def draw_edges(self) -> None:
        def dashes(edge: Edge) -> str:
            return ":" if edge.normally_open else "-"

        for style in "-:":
            plain = [edge.key for edge in self.system.edges if self._level(edge.key) is None and dashes(edge) == style]
            line = self._lines(plain, color=_PLAIN_LINE, lw=1.6 if self.small else 0.5, ls=style, zorder=2)
            self.legend += [(line, "normally open")] * (style == ":" and bool(plain))
        for edge in self.system.edges:
            if (level := self._level(edge.key)) is not None:
                width = 2 + 2.8 * level if self.small else 0.7 + 3 * level
                self._lines([edge.key], color=_COLOURS(level), lw=width, ls=dashes(edge), zorder=2 + level)
                self.labels.append((level, edge.name, self._middle(edge.key)))

    def _clearest(self, around: complex, reach: complex) -> complex:
        """The spot at `reach` (across, up) from a point that is farthest from what is drawn already."""
        spots = around + _DIRECTIONS.real * reach.real + 1j * _DIRECTIONS.imag * reach.imag
        gaps = spots[:, None] - np.array([*self.taken, around + 1e4])
        clearance = np.hypot(gaps.real / reach.real, gaps.imag / reach.imag).min(1)
        return complex(spots[np.minimum(clearance, 2).round(2).argmax()])

    def draw_buses(self) -> None:
        if self.small:
            along = np.arange(1, 10) / 10
            self.taken += [path[0] + (path[-1] - path[0]) * t for path in self.paths.values() for t in along]
        for bus, place in zip(self.system.buses, self.place.tolist(), strict=True):
            level = None if self.colouring.at_plant else self._level(bus.key)
            if not self.small:
                if level is not None:
                    size = 3 + 8 * level
                    self._marks(place, "o", size, color=_COLOURS(level), mec="white", mew=0.4, zorder=4 + level)
                    self.labels.append((level, bus.name, place))
                continue
            face = "white" if level is None else _COLOURS(level)
            shape = "circle,pad=0.25" if len(bus.name) < 4 else "round,pad=0.35"
            box = {"boxstyle": shape, "fc": face, "lw": 0.9, "ec": INK}
            text = label(bus.name, 14).center(3 if len(bus.name) == 1 else 0, "\N{NO-BREAK SPACE}")
            ink = "white" if (level or 0) > 0.55 else INK
            self.axes.text(place.real, place.imag, text, ha="center", va="center", size=8.5, c=ink, zorder=6, bbox=box)

    def draw_plant(self) -> None:
        best: dict[str, tuple[float, str]] = {part.bus: (-1.0, "") for part in self.system.plants if part.bus}
        sources = {bus.name: (-1.0, "") for bus in self.system.buses if bus.source}
        best |= sources
        for key in self.colouring.values:
            part, level = self.system.by_key[key], self._level(key)
            bus = part.name if part.kind == "bus" and self.colouring.at_plant else _bus_of(self.system, part)
            if bus and level is not None and level > best.get(bus, (-1.0, ""))[0]:
                best[bus] = level, "" if part.kind == "bus" and self.small else part.name
        for bus, (level, name) in best.items():
            place = spot = complex(self.place[self.system.bus_position[bus]])
            if self.small:
                spot = self._clearest(place, complex(max(23, 13 + 2.8 * len(label(bus, 14))), 23))
                self.axes.plot([place.real, spot.real], [place.imag, spot.imag], color=MUTED, linewidth=0.8, zorder=2)
                self.taken.append(spot)
            if self.small or level >= 0:
                size = 8 + 4 * max(level, 0) if self.small else 3 + 7 * level
                face = _COLOURS(level) if level >= 0 else "white"
                self._marks(spot, "s", size, color=face, mec=MUTED, mew=0.7 if self.small else 0.3, zorder=4 + level)
            self.labels += [(level, name, spot)] if name else []
        if best and (self.small or any(level >= 0 for level, _ in best.values())):
            square = Line2D([], [], marker="s", linestyle="", color="white", mec=MUTED)
            self.legend.append((square, "supply" if sources else "generation"))

    def draw_labels(self) -> None:
        most = 14 if self.small else 8
        chosen = sorted(self.labels, key=lambda one: -one[0])[:most] + [one for one in self.labels[:12] if not one[0]]
        self.taken += [] if self.small else [place for _, _, place in chosen]
        for _, name, place in dict.fromkeys(chosen):
            text = label(name, 18)
            reach = complex(9 + 2.6 * len(text), 13) * (1 if self.small else 2)
            spot = self._clearest(place, reach)
            self.taken += [spot + across for across in (-2.4 * len(text), 0, 2.4 * len(text))]
            leader = None if self.small else {"arrowstyle": "-", "lw": 0.6, "color": INK, "shrinkA": 0, "shrinkB": 1}
            box = {"boxstyle": "round,pad=0.12", "fc": "white", "lw": 0, "alpha": 0.8}
            at, to = (place.real, place.imag), (spot.real, spot.imag)
            self.axes.annotate(text, at, to, ha="center", va="center", size=8, zorder=7, bbox=box, arrowprops=leader)

    def draw_keys(self) -> None:
        if self.legend:
            self.canvas.legend(*zip(*self.legend, strict=True), loc="lower center", ncols=4)
        if self.colouring.values:
            box = self.axes.get_position()
            bar = self.canvas.add_axes((box.x1 + 0.005, box.y0 + 0.1 * box.height, 0.014, 0.8 * box.height))
            title = textwrap.fill(self.colouring.title, int(self.height / 6))
            self.canvas.colorbar(ScalarMappable(self.scale, _COLOURS), bar, label=title)
            bar.spines[:].set_visible(False)
            plain_ticks(bar.yaxis)


def network(canvas: Canvas, system: System, colouring: Colouring) -> None:
    drawing = _Drawing(canvas, system, colouring)
    drawing.draw_areas()
    drawing.draw_edges()
    drawing.draw_buses()
    drawing.draw_plant()
    drawing.draw_labels()
    drawing.draw_keys()
