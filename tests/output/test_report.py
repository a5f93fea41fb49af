import hashlib
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from cli_support import TWO_UNITS, cli, written
from matplotlib.figure import Figure as Canvas
from support import outcome_of

import reldsl
from reldsl.model.components import Bus
from reldsl.output.report.findings import finding_of
from reldsl.output.report.gallery import plots_of
from reldsl.output.report.layout import is_mapped, mapped, positions
from reldsl.output.report.page import as_html

STUDY = """\
include "rbts"
let n = 9000
area South: buses [5, 6]
assess composite by sampling as base: samples n, seed 77
expect eens > 0 MWh/yr
expect lole < 1 h/yr
importance birnbaum on eens of lines
rank generators by gsf from area South
sensitivity of eens to failure_rate of lines, units
dispatch: outages [L1]
demand: profile hourly
assess generation by simulation: years 200
sweep peak of demand over [170 MW, 200 MW] { assess generation }
credit elcc of unit G1 on eens
"""
ODD = "$\\frac{a$ <b> url(#x)"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    study = written(tmp_path_factory.mktemp("report") / "study.rel", STUDY)
    ran = cli("run", study, "--report", study.with_suffix(".html"), "--set", "n=20000", "--workers", 1)
    assert ran.status == 1, ran.err
    return study.with_suffix(".html").read_text(encoding="utf-8")


def drawn(script, name):
    """The last result's plot of that name, on a canvas that can be measured."""
    outcome, canvas = outcome_of(script), Canvas()
    next(plot for plot in plots_of(outcome.results[-1], outcome.systems[-1]) if plot.name == name).draw(canvas)
    return canvas.axes[0]


def test_buses_with_coordinates_are_drawn_where_they_are():
    buses = [
        Bus(name=str(at), latitude=north, longitude=east)
        for at, (north, east) in enumerate([(59, 0), (61, 0), (60, 4)])
    ]
    # At 60 degrees north, a degree of longitude is half as long as one of latitude.
    assert (mapped(buses) - mapped(buses)[0]).ravel().tolist() == pytest.approx([0, 0, 0, 3, 3, 1.5])
    # One without coordinates goes between its neighbours.
    places = mapped([*buses, Bus(name="nowhere")], [(0, 3), (1, 3)])
    assert places[3] == pytest.approx((places[0] + places[1]) / 2)
    assert is_mapped([*buses, Bus(name="nowhere")]) and not is_mapped([buses[0], Bus(name="a"), Bus(name="b")])


def test_the_page_is_in_order(report):
    expected = [
        *("Roy Billinton Test System", "6 buses", "The question", "The answer", "✗ Not met. LOLE is"),
        *("What drives the risk", "Findings", "Assumptions"),
        *("Risk by load point", "Where load is lost", "Convergence", "Components by Birnbaum importance on EENS"),
        *("Importance on the network", "area South", "boundary line", "Generator buses by their effect"),
        *("Effect of a change in failure_rate", "Loading of the lines", "When load is lost", "Effect of peak"),
        *(
            "Capacity credit",
            "1 of 2 expectations fails",
            "How to repeat this study",
            f"reldsl {reldsl.__version__}",
            "--set n 20000",
        ),
        *("seed of section 1 77", "study.rel " + hashlib.sha256(STUDY.encode()).hexdigest()),
    ]
    text = Page(report).text
    for words in expected:
        assert words in text
        text = text.partition(words)[2]


def test_the_page_is_self_contained(report):
    page = Page(report)
    assert not page.tags & {"script", "link", "img", "iframe"}
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = [value for name, value in page.attributes if name.endswith(("href", "src")) and value[:5] != "data:"]
    assert {*links, *re.findall(r"url\((.*?)\)", report)} <= {f"#{one}" for one in ids}
    plots = re.findall(r"<svg.*?</svg>", report, re.S)
    assert len(plots) > 10 and all(len(ElementTree.fromstring(svg)) for svg in plots)


def test_names_stay_text(tmp_path):
    script = (
        f'system "{ODD}"\nbus "{ODD}": load 5 MW\nbus "東京\x1b": load 1 MW\narea "{ODD}": buses ["{ODD}"]\n'
        f'unit "_G" at "東京\x1b": capacity 9 MW, for 0.2\nline "{ODD}" from "{ODD}" to "東京\x1b": x 0.1 pu, for 0.1\n'
        f'assess composite by enumeration as "../{ODD}": order 2\n'
        f'scenario "{ODD}" {{ importance raw on eens }}\n'
        "sweep peak of demand over [3 MW, 6 MW] { importance raw on eens }\n"
    )
    study = written(tmp_path / "s.rel", script)
    ran = cli("run", study, "--report", tmp_path / "r.html", "--plots", tmp_path / "p", "--plot-format", "svg")
    assert ran.status == 0, ran.err
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "\x1b" not in html + ran.out and "a$ <b>" not in html
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p", "r.html", "s.rel"]
    for name in ("02-importance-ranking.svg", "03-sweep-sweep.svg"):
        assert {ODD, "_G"} <= set(ElementTree.parse(tmp_path / "p" / name).getroot().itertext())


def test_plots_as_png(tmp_path):
    study = written(tmp_path / "s.rel", TWO_UNITS + "importance raw on lolp as top")
    assert cli("run", study, "--plots", tmp_path / "p").err == f"wrote 1 plot to {tmp_path / 'p'}\n"
    assert (tmp_path / "p" / "01-top-ranking.png").read_bytes().startswith(b"\x89PNG")


def test_the_same_study_gives_the_same_page():
    script = 'include "rbts"\ndispatch'
    assert as_html(outcome_of(script)) == as_html(outcome_of(script))


def test_bars_are_ranked_and_as_long_as_their_figures():
    axes = drawn(TWO_UNITS + "importance birnbaum on lolp", "ranking")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["B", "A"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.9, 0.8])


def test_a_tornado_shows_the_change_in_the_index():
    # Halving B's 0.2 takes lolp from 0.28 to 0.19; halving A's 0.1 takes it to 0.24.
    axes = drawn(TWO_UNITS + "sensitivity of lolp to for of unit A, unit B: change -50%", "tornado")
    assert [bar.get_width() for bar in axes.patches[:2]] == pytest.approx([-900 / 28, -400 / 28])


def test_a_sweep_is_a_curve_in_order_of_its_values():
    (line,) = drawn(TWO_UNITS + "sweep peak of demand over [15 MW, 5 MW] { assess generation }", "sweep").lines
    assert line.get_xydata().ravel().tolist() == pytest.approx([5, 0.02 * 8760, 15, 0.28 * 8760])


def test_the_heat_map_has_the_hour_of_the_loss():
    day = ["10%"] * 18 + ["100%"] + ["10%"] * 5
    script = f"unit G: capacity 5 MW\nprofile P: values [{', '.join(day * 365)}]\ndemand: peak 10 MW, profile P\n"
    (mesh,) = drawn(script + "assess generation by simulation: years 2", "month-by-hour").collections
    hours = mesh.get_array().filled(0).reshape(12, 24)
    assert hours[:, 18].tolist() == pytest.approx([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    assert hours.sum() == pytest.approx(365)


def test_the_network_marks_the_boundary_and_the_worst_line():
    script = 'include "rbts"\narea S: buses [5, 6]\nassess composite by enumeration: order 1\n'
    axes = drawn(script + "importance birnbaum on eens of lines", "network")
    at = {text.get_text().strip("\xa0"): complex(*text.get_position()) for text in axes.texts}

    def buses_on(line):
        points = line.get_xydata() @ [1, 1j]
        return sorted(bus for bus in "123456" if (np.abs(points - at[bus]) < 1e-6).any())

    (boundary,) = [line for line in axes.lines if line.get_color() == "#2f6fad"]
    assert buses_on(boundary) == ["3", "4", "5"]
    coloured = [line for line in axes.lines if isinstance(line.get_color(), tuple)]
    assert buses_on(max(coloured, key=lambda line: line.get_linewidth())) == ["5", "6"]


@pytest.mark.parametrize("side", [3, 6])
def test_a_grid_is_laid_out_as_one(side):
    cells = np.arange(side * side).reshape(side, side)
    pairs = [pair for rows in (cells, cells.T) for pair in zip(rows[:-1].flat, rows[1:].flat, strict=True)]
    points = positions(side * side, frozenset(pairs)) @ [1, 1j]
    lengths = [abs(points[one] - points[other]) for one, other in pairs]
    assert max(lengths) < 2 * min(lengths)
    assert abs(points[0] - points[-1]) > 1.2 * (side - 1) * np.mean(lengths)


def test_islands_and_lone_buses_are_kept_apart():
    points = positions(7, frozenset([(0, 1), (2, 3)])) @ [1, 1j]
    assert (np.abs(points - points[:, None]) + np.eye(7)).min() > 0.5


def test_two_thousand_buses_give_a_small_page():
    lines = ["bus 0: source yes", *(f"bus {n}: load 1 MW" for n in range(1, 2000))]
    lines += [f"line L{n} from {(n - 1) // 3} to {n}: failure_rate 0.1 /yr, mttr 5 h" for n in range(1, 2000)]
    html = as_html(outcome_of("\n".join([*lines, "assess supply: order 1"])))
    assert len(html) < 1_000_000 and "Not shown: 1,799 more rows" in html and "30 of 2,000 buses" in html


@pytest.mark.parametrize(
    "script",
    [
        "",
        "unit G: capacity 9 MW\ndemand: peak 1 MW\nassess generation\nimportance raw, birnbaum on lole\n"
        "sensitivity of lole to capacity of units\ncredit efc of units on lole\nfind firm where lole = 1 h/yr",
        TWO_UNITS + "profile P: values [1]\nprofile Q: values [0.5]\nsweep profile of demand over [P, Q] {\n"
        "assess generation\nsweep for of unit A over [0, 1] { importance rrw on lolp }\n}\n"
        "scenario a { assess generation }\nscenario b { assess generation }",
    ],
    ids=["empty", "no risk", "names and nested sweeps"],
)
def test_odd_studies_get_a_section_for_each_result(script):
    outcome = outcome_of(script)
    html = as_html(outcome)
    assert html.count('<section id="result-') == len(outcome.results)
    assert not re.search(r"\b(nan|inf|None)\b", Page(html).text.partition("Reliability study")[2])


def test_an_incomplete_study_says_so_first():
    outcome = outcome_of(TWO_UNITS + "find peak where lolp = 0.1")
    outcome.interrupted = True
    assert "This study is incomplete: it was interrupted. The question" in Page(as_html(outcome)).text


def test_scenarios_are_put_in_order_only_if_they_can_be_told_apart():
    def finding(assess):
        scenarios = f"scenario a {{ {assess} }}\nscenario b {{\nset unit G1: for 0\n{assess}\n}}"
        return finding_of(outcome_of('include "rbts"\n' + scenarios).results[-1])

    assert finding("assess generation").startswith("EENS is lowest in “b”")
    assert finding("assess composite by enumeration: order 1").startswith("EENS does not differ by more than")
