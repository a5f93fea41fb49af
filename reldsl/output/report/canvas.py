"""The look that all plots share, and their way into SVG and PNG."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, NullFormatter

from reldsl.base.diagnostics import printable
from reldsl.model.results import Figure
from reldsl.output.numbers import brief

WIDTH = 8.8
INK, MUTED, BLUE, PALE, ORANGE = "#1f2937", "#6b7280", "#2f6fad", "#c9d3de", "#d9772b"
# Told apart by readers with any common colour blindness (Okabe and Ito's palette).
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "reldsl",
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8eaee",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
}
_TAG = re.compile(r"<[^>]*>")
_PATH = re.compile(r' d="[^"]*"')
_SPARE_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
_REFERENCE = re.compile(r'( id="|url\(#|href="#)')


class Plot(NamedTuple):
    """`name` goes into its file's name. `draw` fills a canvas, and sets its height."""

    name: str
    title: str
    caption: str
    draw: Callable[[Canvas], None]


def label(text: object, most: int = 32) -> str:
    plain = " ".join(printable(str(text)).split())
    return plain if len(plain) <= most else f"{plain[: most // 2]}…{plain[-(most // 2 - 1) :]}"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def plain_ticks(axis: Axis) -> None:
    """Matplotlib's own labels for powers of ten are formulas, and formulas are switched off."""

    def tick(value: float, position: int) -> str:
        for size, suffix in ((1e9, "bn"), (1e6, "M")):
            if size <= abs(value) < 1e12:
                return f"{value / size:.6g} {suffix}"
        return brief(Figure(float(f"{value:.9g}") + 0.0), 6)

    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def _styled() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The reader's browser has fonts for scripts that Matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_layout")
        yield


def drawn(plot: Plot, titled: bool = True) -> Canvas:
    with _styled():
        canvas = Canvas((WIDTH, 3), layout="constrained")
        plot.draw(canvas)
        if titled:
            canvas.set_figheight(canvas.get_figheight() + 0.3)
            canvas.suptitle(label(plot.title, 100))
    return canvas


def standalone(plot: Plot) -> Canvas:
    """Ticks take their style when they are first drawn, so that is done here and not left to the caller."""
    with _styled():
        canvas = drawn(plot)
        canvas.draw_without_rendering()
    return canvas


def rendered(plot: Plot, form: str, titled: bool = True) -> bytes:
    buffer = io.BytesIO()
    with _styled():
        undated = dict.fromkeys(("Date", "Creator", "Format", "Type")) if form == "svg" else None
        drawn(plot, titled).savefig(buffer, format=form, dpi=170, metadata=undated)
    return buffer.getvalue()


def inline_svg(plot: Plot, prefix: str | None = None) -> str:
    """`prefix` keeps its ids apart from those of the page's other plots. By default it follows from the picture."""
    svg = rendered(plot, "svg", titled=False).decode()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.S)
    prefix = prefix or f"p{hashlib.sha256(svg.encode()).hexdigest()[:8]}-"

    def tidied(tag: re.Match[str]) -> str:
        shorter = _PATH.sub(lambda path: " ".join(_SPARE_DIGITS.sub("", path[0]).split(" \n")), tag[0])
        return _REFERENCE.sub(rf"\1{prefix}", shorter)

    return _TAG.sub(tidied, svg)
