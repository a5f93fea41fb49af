"""The network drawing: a map where the buses have coordinates, and else a schematic."""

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

from reldsl.model.components import Area, Bus, Edge
from reldsl.model.system import System
from reldsl.output.report.canvas import BLUE, INK, MUTED, WIDTH, label, plain_ticks
from reldsl.output.report.layout import is_mapped, mapped, moved_apart, positions
from reldsl.output.report.neighbourhood import buses_of, neighbours_in

# As a share of the highest value: less gets no colour.
_NEGLIGIBLE = 1e-3
_PLAIN_LINE = "#b4bac3"
_AREA_TINTS = ("#bfdcf5", "#c6e9cf", "#e0d0f0", "#d8dde3")
# In lengths of a line. It keeps a network that lies in one row from dividing by zero.
_LEAST_EXTENT = 1e-6
_COLOURS = ListedColormap(colormaps["YlOrRd"](np.linspace(0.25, 1, 128)))
_DIRECTIONS = np.exp(2j * np.pi * np.array([2, 1, 3, 0, 4, 6, 7, 5]) / 8)


@dataclass(frozen=True)
class Colouring:
    """`values` are by component key. What stands at a bus shares one square, which shows the highest.

    With `at_plant`, a bus's value belongs to its generation. The scale runs at least to `full`.
    """

    title: str
    values: Mapping[str, float]
    areas: Sequence[Area] = ()
    at_plant: bool = False
    full: float = 0.0


def _scale(colouring: Colouring) -> Normalize:
    values = list(colouring.values.values())
    top = max(values)
    if colouring.full:
        return Normalize(0, max(top, colouring.full), clip=True)
    if top > 30 * float(np.median(values)):
        return LogNorm(max(min(values), top * _NEGLIGIBLE), top, clip=True)
    return Normalize(1.0 if 1 <= min(values) < top < 2 else 0.0, top, clip=True)


def _name_of(bus: Bus) -> str:
    return label(bus.name, 16) + (f"\n{label(bus.label, 14)}" if bus.label and bus.label != bus.name else "")


def _box_of(bus: Bus) -> tuple[float, float]:
    """About how wide and high its name is drawn, in points."""
    lines = _name_of(bus).split("\n")
    return 10 + 5.2 * max(map(len, lines)), 6 + 10.0 * len(lines)


class _Drawing:
    """Places are complex numbers, in points, so that symbols and text can be kept clear of each other."""

    def __init__(self, canvas: Canvas, system: System, buses: Sequence[Bus], colouring: Colouring) -> None:
        self.canvas, self.system, self.buses, self.colouring = canvas, system, buses, colouring
        self.at = at = {bus.name: position for position, bus in enumerate(buses)}
        self.scale = _scale(colouring)
        self.edges = [edge for edge in system.edges if edge.from_bus in at and edge.to_bus in at]
        self.ends = {edge.key: (at[edge.from_bus], at[edge.to_bus]) for edge in self.edges}
        joined = frozenset((min(pair), max(pair)) for pair in self.ends.values())
        points = mapped(buses, joined) if is_mapped(buses) else positions(len(buses), joined)
        width, height = 72 * (WIDTH - 1.1), 72 * min(6.4, 1.9 + 0.75 * len(buses) ** 0.5)
        extent = np.maximum(np.ptp(points, axis=0), _LEAST_EXTENT)
        fitting = (np.array([width, height]) - 80) / extent
        stretch = 1.0 if is_mapped(buses) else 2.0
        points = (points - points.min(0) - extent / 2) * np.minimum(fitting, min(stretch * fitting.min(), 190))
        boxes = np.array([_box_of(bus) for bus in buses])
        points = moved_apart(points, boxes + 20, np.array([width - 20, height - 20]))
        points[:, 1] -= (points[:, 1].min() + points[:, 1].max()) / 2
        self.height = height = max(150, float(np.ptp(points[:, 1])) + 80)
        self.place = points[:, 0] + 1j * points[:, 1]
        self.taken = [*self.place, *(self.place - boxes[:, 0] / 3), *(self.place + boxes[:, 0] / 3)]
        self.labels: list[tuple[float, str, complex]] = []
        self.legend: list[tuple[Artist, str]] = []
        canvas.set_layout_engine("none")
        total = height + 46
        canvas.set_figheight(total / 72)
        self.axes = canvas.add_axes((0, 30 / total, width / 72 / WIDTH, height / total))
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
            along = np.linspace(0, 1, 13 if len(keys) > 1 else 3)
            for number, key in enumerate(keys):
                bow = (number - (len(keys) - 1) / 2) * min(13, 40 / len(keys))
                paths[key] = start + run * along + 4j * along * (1 - along) * bow * run / (abs(run) or 1)
        return paths

    def _lines(self, keys: Sequence[str], **style: Any) -> Line2D:
        joined = np.concatenate([np.append(self.paths[key], np.nan) for key in keys] or [np.array([np.nan])])
        return self.axes.plot(joined.real, joined.imag, solid_capstyle="round", **style)[0]

    def _marks(self, places: Any, marker: str, size: float, **style: Any) -> Line2D:
        places = np.atleast_1d(places)
        return self.axes.plot(places.real, places.imag, marker, markersize=size, **style)[0]

    def _level(self, key: str) -> float | None:
        """From 0 to 1; None for what has no value, or too small a one to mark."""
        value = self.colouring.values.get(key)
        least = max(self.scale.vmin or 0.0, _NEGLIGIBLE * (self.scale.vmax or 0.0))
        return None if value is None or value < least else float(self.scale(value))

    def draw_areas(self) -> None:
        boundary: dict[str, None] = {}
        for area, tint in zip(self.colouring.areas, _AREA_TINTS, strict=False):
            inside = {self.at[name] for name in area.buses if name in self.at}
            if not inside:
                continue
            within = [key for key, pair in self.ends.items() if inside.issuperset(pair)]
            boundary |= dict.fromkeys(key for key, (a, b) in self.ends.items() if (a in inside) != (b in inside))
            size = 42
            self._lines(within, color=tint, linewidth=size * 0.7, zorder=0)
            self._marks(self.place[sorted(inside)], "o", size, color=tint, zorder=0)
            self.legend.append((Line2D([], [], color=tint, linewidth=9), f"area {label(area.name, 16)}"))
        if boundary:
            # A casing leaves the line inside it free to show its own colour.
            self._lines(list(boundary), color=BLUE, linewidth=10, zorder=1)
            self._lines(list(boundary), color="white", linewidth=7, zorder=1.5)
            self.legend.append((Patch(facecolor="white", edgecolor=BLUE, linewidth=1.5), "boundary line"))
        if len(boundary) <= 12:
            unvalued = [key for key in boundary if self._level(key) is None]
            self.labels += [(0.0, self.system.by_key[key].name, self._middle(key)) for key in unvalued]

    def _middle(self, key: str) -> complex:
        return complex(self.paths[key][len(self.paths[key]) // 2])

    def draw_edges(self) -> None:
        def dashes(edge: Edge) -> str:
            return ":" if edge.normally_open else "-"

        for style in "-:":
            plain = [edge.key for edge in self.edges if self._level(edge.key) is None and dashes(edge) == style]
            line = self._lines(plain, color=_PLAIN_LINE, lw=1.6, ls=style, zorder=2)
            self.legend += [(line, "normally open")] * (style == ":" and bool(plain))
        for edge in self.edges:
            if (level := self._level(edge.key)) is not None:
                width = 2 + 2.8 * level
                self._lines([edge.key], color=_COLOURS(level), lw=width, ls=dashes(edge), zorder=2 + level)
                self.labels.append((level, edge.name, self._middle(edge.key)))

    def _clearest(self, around: complex, reach: complex) -> complex:
        """The spot at `reach` (across, up) from a point that is farthest from what is drawn already."""
        spots = around + _DIRECTIONS.real * reach.real + 1j * _DIRECTIONS.imag * reach.imag
        gaps = spots[:, None] - np.array([*self.taken, around + 1e4])
        clearance = np.hypot(gaps.real / reach.real, gaps.imag / reach.imag).min(1)
        return complex(spots[np.minimum(clearance, 2).round(2).argmax()])

    def draw_buses(self) -> None:
        along, near = np.arange(1, 10) / 10, neighbours_in(self.system)
        self.taken += [path[0] + (path[-1] - path[0]) * t for path in self.paths.values() for t in along]
        for bus, place in zip(self.buses, self.place.tolist(), strict=True):
            level, name = None if self.colouring.at_plant else self._level(bus.key), _name_of(bus)
            box = {
                "boxstyle": "circle,pad=0.25" if len(name) < 4 else "round,pad=0.3",
                "fc": "white" if level is None else _COLOURS(level),
                "ls": "-" if self.at.keys() >= set(near[bus.name]) else (0, (2.5, 1.5)),
                "lw": 0.9,
                "ec": INK,
            }
            text = name.center(3 if len(name) == 1 else 0, "\N{NO-BREAK SPACE}")
            ink = "white" if (level or 0) > 0.5 else INK
            self.axes.text(place.real, place.imag, text, ha="center", va="center", size=8, c=ink, zorder=6, bbox=box)

    def draw_plant(self) -> None:
        best = {part.bus: (-1.0, "") for part in self.system.plants if part.bus and part.bus in self.at}
        sources = {bus.name: (-1.0, "") for bus in self.buses if bus.source}
        best |= sources
        for key in self.colouring.values:
            part = self.system.by_key[key]
            if isinstance(part, Edge) or (part.kind == "bus" and not self.colouring.at_plant):
                continue
            for bus in filter(self.at.__contains__, buses_of(self.system, part)):
                if (level := self._level(key)) is not None and level > best.get(bus, (-1.0, ""))[0]:
                    best[bus] = level, "" if part.kind == "bus" else part.name
        for bus, (level, name) in best.items():
            place, (width, height) = complex(self.place[self.at[bus]]), _box_of(self.buses[self.at[bus]])
            spot = self._clearest(place, complex(max(23, 11 + width / 2), 15 + height / 2))
            self.axes.plot([place.real, spot.real], [place.imag, spot.imag], color=MUTED, linewidth=0.8, zorder=2)
            self.taken.append(spot)
            face = _COLOURS(level) if level >= 0 else "white"
            self._marks(spot, "s", 8 + 4 * max(level, 0), color=face, mec=MUTED, mew=0.7, zorder=4 + level)
            self.labels += [(level, name, spot)] if name else []
        if best:
            square = Line2D([], [], marker="s", linestyle="", color="white", mec=MUTED)
            self.legend.append((square, "supply" if sources else "generation"))

    def draw_labels(self) -> None:
        chosen = sorted(self.labels, key=lambda one: -one[0])[:14] + [one for one in self.labels[:12] if not one[0]]
        for _, name, place in dict.fromkeys(chosen):
            text = label(name, 18)
            spot = self._clearest(place, complex(9 + 2.6 * len(text), 13))
            self.taken += [spot + across for across in (-2.4 * len(text), 0, 2.4 * len(text))]
            box = {"boxstyle": "round,pad=0.12", "fc": "white", "lw": 0, "alpha": 0.8}
            self.axes.text(spot.real, spot.imag, text, ha="center", va="center", size=8, zorder=7, bbox=box)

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


def network(canvas: Canvas, system: System, buses: Sequence[Bus], colouring: Colouring) -> None:
    drawing = _Drawing(canvas, system, buses, colouring)
    drawing.draw_areas()
    drawing.draw_edges()
    drawing.draw_buses()
    drawing.draw_plant()
    drawing.draw_labels()
    drawing.draw_keys()
