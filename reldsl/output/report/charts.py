"""Bars, tornadoes, curves and heat maps. Error bars and bands span two standard errors each way, or the bounds."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from reldsl.base.arrays import Floats
from reldsl.model.results import Figure
from reldsl.output.numbers import brief
from reldsl.output.report.canvas import BLUE, INK, MUTED, ORANGE, PALE, SERIES, label, plain_ticks
from reldsl.output.report.evidence import differ, ends, is_bounded

# As a share of its values: an axis that spans less shows only rounding.
_LEAST_SPAN = 1e-6
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


_BLUES = LinearSegmentedColormap.from_list("blues", ["#d6e6f5", "#0b3a68"])


class Panel(NamedTuple):
    """Bars grow from `origin`, which is 1 for a ratio. Figures that are not `signed` cannot be negative."""

    title: str
    figures: Sequence[Figure]
    origin: float = 0.0
    signed: bool = True


class Curve(NamedTuple):
    name: str
    x: Sequence[float] | Sequence[str]
    figures: Sequence[Figure]
    signed: bool = True


def _spans(figures: Sequence[Figure], signed: bool = True) -> Floats:
    """Rows of values, low ends and high ends; NaN where undefined. Only what is `signed` reaches below zero."""
    rows = [(math.nan,) * 3 if one.value is None else (one.value, *ends(one)) for one in figures]
    spans: Floats = np.array(rows, dtype=float).reshape(-1, 3).T
    return spans if signed else np.maximum(spans, 0)


def _frame(axes: Axes, values: Sequence[float], signed: bool) -> None:
    """The vertical axis. It is logarithmic for positive values over two decades, and never magnifies rounding."""
    if values and 0 < 100 * min(values) < max(values):
        axes.set_yscale("log", nonpositive="mask")
        return
    low, high = axes.get_ylim()
    size = max(abs(low), abs(high))
    if high - low < _LEAST_SPAN * size or not any(values):
        middle = (low + high) / 2 if any(values) else 0.0
        low, high = middle - (0.1 * abs(middle) or 1), middle + (0.1 * abs(middle) or 1)
    axes.set_ylim(low if signed else max(low, 0), high)


def _panels(canvas: Canvas, count: int, across: int, height: float, share_names: bool = False) -> list[Axes]:
    rows = -(-count // across)
    canvas.set_figheight(rows * height)
    axes: list[Axes] = list(canvas.subplots(rows, min(count, across), squeeze=False, sharey=share_names).flat)
    for unused in axes[count:]:
        unused.set_visible(False)
    return axes[:count]


def _name_rows(axes: Axes, names: Sequence[str], most: int) -> None:
    axes.set_yticks(range(len(names)), [label(name, most) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    plain_ticks(axes.xaxis)


def _whiskers(axes: Axes, values: Floats, low: Floats, high: Floats) -> None:
    if (rows := np.flatnonzero(high > low)).size:
        errors = [(values - low)[rows], (high - values)[rows]]
        axes.errorbar(values[rows], rows, xerr=errors, fmt="none", ecolor=INK, elinewidth=0.9, capsize=2.5)


def _fills(figures: Sequence[Figure], origin: float) -> list[str]:
    """A bar that sampling error could explain is pale."""
    return [PALE if one.stderr and not differ(one, Figure(origin)) else BLUE for one in figures]


def bars(canvas: Canvas, names: Sequence[str], panels: Sequence[Panel]) -> None:
    """The same rows in each panel, the first at the top."""
    across = 2 if len(panels) in (2, 4) else min(len(panels), 3)
    every = _panels(canvas, len(panels), across, 0.7 + 0.25 * len(names), share_names=True)
    for axes, (title, figures, origin, signed) in zip(every, panels, strict=True):
        values, low, high = _spans(figures, signed)
        axes.barh(range(len(names)), np.nan_to_num(values - origin), 0.66, origin, color=_fills(figures, origin))
        # A loose bound would shrink every bar to nothing. Its whisker is cut short, and its label says the rest.
        longest = float(np.fmax(values - origin, 0).max())
        cut = np.array([not one.stderr for one in figures]) & (high > origin + 1.25 * longest) & (longest > 0)
        high = np.where(cut, origin + 1.25 * longest, high)
        _whiskers(axes, values, low, np.where(cut, low, high))
        axes.hlines(np.flatnonzero(cut), values[cut], high[cut], color=MUTED, linewidth=0.9, linestyle=":")
        tips = np.fmax(high, origin)
        for row, figure in enumerate(figures):
            text = brief(figure if across < 3 or is_bounded(figure) else Figure(figure.value), 4 if origin else 3)
            note = axes.annotate(text, (tips[row], row), (4, 0), textcoords="offset points", va="center", size=8)
            note.set_color(MUTED)
        least, most = float(np.fmin(low, origin).min()), float(tips.max())
        axes.set_xlim(least, most + ((most - least) or 1) * (0.2 if across == 1 else 0.45))
        axes.axvline(origin, color=MUTED, linewidth=0.8)
        axes.set_xlabel(textwrap.fill(title, 100 // across))
        _name_rows(axes, names, 36 if across < 3 else 22)


def tornado(canvas: Canvas, names: Sequence[str], panels: Sequence[Panel], change: float, varied: str) -> None:
    """The figures are sensitivities. Only the stated change was computed, so its opposite is drawn as an outline."""
    across = min(len(panels), 2)
    every = _panels(canvas, len(panels), across, 0.9 + 0.32 * len(names), share_names=True)
    canvas.set_figheight(canvas.get_figheight() + 0.3)
    for axes, (title, figures, *_) in zip(every, panels, strict=True):
        values, one_end, other_end = _spans(figures) * 100 * change
        low, high, rows = np.fmin(one_end, other_end), np.fmax(one_end, other_end), range(len(names))
        widths = np.nan_to_num(values)
        axes.barh(rows, widths, 0.62, color=BLUE, label=f"{varied} {100 * change:+.4g}%")
        mirrored = f"{varied} {-100 * change:+.4g}%, if the response is linear"
        axes.barh(rows, -widths, 0.62, color="#fbeadb", edgecolor=ORANGE, linewidth=0.7, label=mirrored)
        _whiskers(axes, values, low, high)
        for row, value in enumerate(values.tolist()):
            side = -1 if value < 0 else 1
            text = "undefined" if math.isnan(value) else f"{value + 0.0:+.3g}%"
            place = (float(np.nan_to_num((low if side < 0 else high)[row])), row)
            align = "right" if side < 0 else "left"
            axes.annotate(text, place, (4 * side, 0), textcoords="offset points", va="center", ha=align, size=8)
        reach = float(np.nan_to_num(np.abs([low, high])).max()) or 1.0
        axes.set_xlim(-reach * (1.1 + 0.2 * across), reach * (1.1 + 0.2 * across))
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(f"change in {title} (%)")
        _name_rows(axes, names, 36)
    canvas.legend(*every[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_curve(axes: Axes, curve: Curve, colour: str, categories: list[str]) -> None:
    x = np.array([categories.index(one) if isinstance(one, str) else one for one in curve.x], dtype=float)
    order = np.argsort(x, kind="stable")
    values, low, high = _spans(curve.figures, curve.signed)[:, order]
    marker = "o" if len(x) <= 30 else ""
    axes.plot(x[order], values, marker=marker, markersize=3.5, linewidth=1.6, color=colour, clip_on=False)
    if (high > low).any():
        axes.fill_between(x[order], low, high, color=colour, alpha=0.18, linewidth=0)


def curves(canvas: Canvas, x_title: str, panels: Sequence[tuple[str, Sequence[Curve]]], log_x: bool = False) -> None:
    every = _panels(canvas, len(panels), 3 if len(panels) == 3 else 2, 2.9)
    for axes, (title, lines) in zip(every, panels, strict=True):
        categories = list(dict.fromkeys(one for curve in lines for one in curve.x if isinstance(one, str)))
        for curve, colour in zip(lines, SERIES, strict=False):
            _draw_curve(axes, curve, colour, categories)
        values = [figure.value for curve in lines for figure in curve.figures if figure.value is not None]
        _frame(axes, values, any(curve.signed for curve in lines))
        if log_x:
            axes.set_xscale("log")
        elif not categories:
            axes.xaxis.set_major_locator(MaxNLocator(5 if len(panels) > 1 else 8, steps=[1, 2, 2.5, 5, 10]))
        plain_ticks(axes.xaxis)
        plain_ticks(axes.yaxis)
        if categories:
            axes.set_xticks(range(len(categories)), [label(one, 16) for one in categories], rotation=30, ha="right")
        axes.set(xlabel=label(x_title, 60), ylabel=textwrap.fill(title, 36))
        axes.grid()
    if len(names := [label(curve.name) for curve in panels[0][1][: len(SERIES)]]) > 1:
        # Given like this, a name that starts with `_` is not dropped.
        handles = every[0].get_lines()
        legend = canvas.legend(handles, ["-"] * len(names), loc="outside lower center", ncols=min(len(names), 4))
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        canvas.set_figheight(canvas.get_figheight() + 0.25 * -(-len(names) // 4))


def frontier(canvas: Canvas, curve: Curve, titles: tuple[str, str], chosen: int | None, budget: float | None) -> None:
    """In steps, since money short of the next plan buys nothing more. `chosen` is a position on the curve."""
    (axes,) = _panels(canvas, 1, 1, 3.2)
    x, (values, low, high) = np.array(curve.x, dtype=float), _spans(curve.figures)
    axes.step(x, values, where="post", marker="o" if len(x) <= 40 else "", markersize=3.5, linewidth=1.6, color=BLUE)
    axes.vlines(x, np.maximum(low, 0), np.minimum(high, 1.25 * values.max()), color=INK, linewidth=0.9)
    if chosen is not None:
        axes.plot(x[chosen], values[chosen], "o", markersize=9, color=ORANGE, label="the plan chosen")
    if budget is not None and budget <= 2 * x.max():
        axes.axvline(budget, color=MUTED, linestyle=":", label="the budget")
    _frame(axes, values.tolist(), curve.signed)
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    axes.set(xlabel=titles[0], ylabel=textwrap.fill(titles[1], 36))
    axes.grid()
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def month_by_hour(canvas: Canvas, values: Floats, title: str) -> None:
    """`values` has 12 rows of 24."""
    canvas.set_figheight(3.4)
    axes = canvas.subplots()
    shown = np.ma.masked_less_equal(values, 0)
    mesh = axes.pcolormesh(range(25), np.arange(13) - 0.5, shown, cmap=_BLUES, vmin=0, edgecolor="white", lw=0.6)
    axes.set(facecolor="#f3f4f6", xlabel="hour of the day", xticks=range(0, 25, 3), ylim=(11.5, -0.5))
    axes.set_yticks(range(12), _MONTHS)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    scale = canvas.colorbar(mesh, label=title, pad=0.02, aspect=25)
    scale.ax.spines[:].set_visible(False)
    plain_ticks(scale.ax.yaxis)
