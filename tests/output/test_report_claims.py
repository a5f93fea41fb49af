"""What the report says and draws must be no more than its figures show."""

import re
from dataclasses import replace
from html import unescape

import pytest
from cli_support import TWO_UNITS
from support import outcome_of

from reldsl.model.results import Figure, Result, Table
from reldsl.output.report import charts
from reldsl.output.report.canvas import Plot, drawn
from reldsl.output.report.drivers import drivers_of
from reldsl.output.report.findings import finding_of
from reldsl.output.report.gallery import figures_of, plots_html, plots_of
from reldsl.output.report.page import as_html
from reldsl.output.report.standards import is_standard, standing_of

# Load is lost when either unit is out: 1 - 0.9 x 0.8 = 0.28 of the time, or 2,452.8 h/yr.
ASSESSED = TWO_UNITS + "assess generation as base\n"
CHAIN = """\
bus a
bus b: load 1 MW
bus c: load 1 MW
unit G at a: capacity 5 MW
line ab from a to b: x 0.1 pu, for 0.1
line bc from b to c: x 0.1 pu, for 0.2
"""


@pytest.fixture
def page(monkeypatch):
    """A script's report, without the plots that take the time."""
    monkeypatch.setattr("reldsl.output.report.page.plots_of", lambda *arguments: [])
    return lambda script: as_html(outcome_of(script))


def words(html):
    return " ".join(unescape(re.sub("<[^>]*>", " ", html.partition("<body>")[2])).split())


def table_of(names, **columns):
    return Table({"name": list(names), **columns})


def network_of(result, system):
    return drawn(next(plot for plot in plots_of(result, system) if plot.name == "network")).axes[0]


def test_the_answer_comes_first_and_the_checks_after_the_findings(page):
    text = words(page(ASSESSED + "expect lolp <= 0.2\nexpect lole = 2452.8 h/yr\nimportance birnbaum on lolp"))
    assert "Is the standard met: LOLP at most 0.2?" in text
    assert "Not met. LOLP is 0.28, and must be at most 0.2. That is 0.08 (40%) over the limit." in text
    places = [text.index(one) for one in ("The question", "Not met", "Findings", "Assumptions", "lole = 2452.8")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("found", "status", "said"),
    [
        (Figure(0.25), "met", "0.05 (17%) under"),
        (Figure(0.30001), "not met", "is 0.30001,"),
        (Figure(0.29, stderr=0.01), "undecided", "within two standard errors"),
        (Figure(0.31, stderr=0.01), "undecided", "within two standard errors"),
        (Figure(0.36, stderr=0.01), "not met", "0.060 ± 0.010 (20%) over"),
        (Figure(0.1, lower=0.1, upper=0.4), "undecided", "between the bounds"),
        (Figure(0.1, lower=0.1, upper=0.24), "met", "at least 0.06 (20%) under"),
        (Figure(0.0, stderr=0.0), "undecided", "No loss was seen"),
        (Figure(None), "undecided", "undefined"),
    ],
)
def test_a_standard_is_decided_only_beyond_errors_and_bounds(found, status, said):
    (verdict,) = outcome_of(ASSESSED + "expect lolp <= 0.3").verdicts
    standing = standing_of(replace(verdict, found=found, passed=found.value is not None and found.value <= 0.3))
    assert standing.status == status and said in standing.words


def test_a_row_without_the_bounds_of_its_result_meets_no_standard():
    (verdict,) = outcome_of(CHAIN + "assess composite by enumeration as e: order 1\nexpect e.b.lolp < 0.5").verdicts
    assert standing_of(verdict).status == "met"
    assert standing_of(replace(verdict, found=Figure(0.08))).status == "undecided"


def test_only_a_cap_on_risk_is_a_standard():
    script = ASSESSED + "expect lolp < 0.3\nexpect lolp = 0.28\nexpect lolp > 0.1\nexpect (base.lolp * 2) < 1"
    assert [is_standard(one) for one in outcome_of(script).verdicts] == [True, False, False, False]


def test_the_authors_words_are_shown_and_stay_text(page):
    parts = ("title", "question", "text", "source")
    html = page("".join(f'study {part} "<i>{part}&"\n' for part in parts) + ASSESSED)
    assert "<i>" not in html and "<h1>&lt;i&gt;title&amp;</h1>" in html
    assert all(f"<i>{part}&" in words(html).partition("How to repeat")[0] for part in parts)


def test_the_header_describes_every_system(page):
    html = page("\n".join(f'scenario {one} {{\ninclude "{one}"\nassess generation\n}}' for one in ("rbts", "rts79")))
    header = html[html.index("<header>") : html.index("</header>")]
    assert "240 MW installed" in header and "3,405 MW installed" in header


def test_the_assumptions_follow_each_case(page):
    assess = "assess composite by enumeration: order 2\n"
    text = words(page(f"{CHAIN}{assess}set line ab: for 0\nsystem: shedding least_energy\n{assess}"))
    assert "All buses; unit G 1 All buses; unit G; line ab 2" in text
    assert re.search(r"Shedding rule The fewest MW are shed, as no bus .* 1 The fewest MW are shed; .* 2 ", text)


def test_a_lower_bound_is_never_printed_alone(page):
    # Single outages give 0.1 x 0.8 + 0.9 x 0.2 = 0.26 of 8,760 h, and the double one 0.02 more.
    html = page(CHAIN + "assess composite by enumeration: order 1")
    assert '<b class="long">2,278 to 2,453</b>' in html and "between 2,278 and 2,453 h/yr" in html


def test_two_cases_never_share_a_label(page):
    script = TWO_UNITS + "scenario s {\nassess generation\nset unit A: for 0\nassess generation\n}\n"
    script += "scenario t { assess generation }"
    assert re.findall(r'<td class="text"><a href="#result-\d">(.*?)<', page(script)) == [
        *("s, section 1", "s, section 2", "t")
    ]
    outcome = outcome_of(script)
    (figure,) = figures_of(outcome.results[-1], outcome)
    assert [one.get_text() for one in figure.axes[0].get_yticklabels()] == ["s, section 1", "s, section 2", "t"]


@pytest.mark.parametrize(
    ("script", "finding"),
    [
        # Birnbaum's measure of A is 1 less B's outage rate, and the other way round.
        (
            "sweep for of unit B over [0.05, 0.2] { importance birnbaum on lolp }",
            "First by Birnbaum importance on LOLP: A at forced outage rate = 0.05; B at forced outage rate = 0.2.",
        ),
        (
            "for each u in units { importance birnbaum on lolp }",
            "First by Birnbaum importance on LOLP in every run: B.",
        ),
        # The highest is in the middle of the list.
        (
            "sweep for of unit B over [0.1, 0.5, 0] { assess generation }",
            "It is highest at forced outage rate = 0.5: 4,818 h/yr.",
        ),
        ("set unit B: for 0.1\nimportance birnbaum on lolp", "unit A and unit B (equally), with 0.9."),
        # With 10% less capacity, the MW short are 6, 6 and 15 in place of 5, 5 and 15: 1.86 for 1.6. LOLP stays.
        ("sensitivity of lolp, eens to capacity of units: change -10%", "changes EENS by +16."),
    ],
)
def test_a_finding_names_the_largest_effect(script, finding):
    assert finding in finding_of(outcome_of(TWO_UNITS + script).results[-1])


def test_scenarios_of_different_methods_have_a_finding():
    script = "scenario a { assess generation }\nscenario b { assess composite by enumeration: order 1 }"
    assert "not ranked" in finding_of(outcome_of(CHAIN + script).results[-1])


def test_the_largest_change_of_a_loop_must_be_beyond_its_error():
    table = table_of("xy", eens_change=[9.0, -4.0], eens_change_stderr=[8.0, 1.0])
    result = Result("each", tables={"each": table}, details={"sorted by": "eens_change"})
    assert finding_of(result) == "The largest change in EENS is for y: -4.0 ± 1.0."


def test_drivers_name_the_cause_the_year_the_limit_and_the_event():
    tables = {
        "culprits": table_of(["L1", "(others)"], order=[1, None], share=[0.3, 0.7]),
        "years": table_of(["2010", "2011"], eens=[1.0, 7.0]),
        "limits": table_of(["Tie"], hours=[2.0]),
        "worst_events": table_of("1", energy=[50.0], length=[5.0], depth=[20.0]),
    }
    assert drivers_of(Result("assess", indices={"eens": Figure(4.0)}, tables=tables)) == [
        "The largest cause is the outage of L1, with 30% of the lost energy.",
        "The worst weather year is 2011, with an EENS of 7.",
        "The limit that binds most often while load is lost is that of Tie: 2.",
        "The worst event simulated lost 50 in 5, and up to 20.",
    ]


def curve_limits(figures, signed):
    curve = charts.Curve("", range(len(figures)), figures, signed)
    return drawn(Plot("", "", "", lambda canvas: charts.curves(canvas, "x", [("y", [curve])]))).axes[0].get_ylim()


def test_no_axis_magnifies_rounding():
    low, high = curve_limits([Figure(1.0), Figure(1 + 1e-12)], signed=True)
    assert high - low > 0.1
    outcome = outcome_of(TWO_UNITS + "importance birnbaum on lolp")
    outcome.results[0].tables["components"].columns["birnbaum_lolp"] = [1e-14, -2e-14]
    assert figures_of(outcome.results[0], outcome)[0].axes[0].get_xlim()[1] > 0.1
    assert "no component adds to the risk" in finding_of(outcome.results[0])


def test_no_axis_shows_negative_energy():
    assert curve_limits([Figure(1.0, stderr=1.0), Figure(2.0, stderr=3.0)], signed=False)[0] == 0
    outcome = outcome_of(CHAIN + "assess composite by enumeration: order 2")
    outcome.results[0].tables["culprits"].columns["eens_stderr"] = [1e5] * len(outcome.results[0].tables["culprits"])
    assert figures_of(outcome.results[0], outcome)[0].axes[0].get_xlim()[0] == 0


def test_noise_gets_no_colour():
    system = outcome_of(CHAIN).plan.system
    table = table_of(["ab", "bc"], birnbaum_eens=[9.0, 2.0], birnbaum_eens_stderr=[8.0, 0.1])
    result = Result("importance", tables={"components": table}, keys={"ab": "line ab", "bc": "line bc"})
    axes = network_of(result, system)
    assert sum(isinstance(line.get_color(), tuple) for line in axes.lines) == 1
    assert {text.get_text().strip("\xa0") for text in axes.texts} == {"a", "b", "c", "bc"}


def test_a_large_network_is_cut_to_named_buses_that_do_not_overlap():
    # All but the first share one place on the map, as the buses of a station do.
    lines = ["bus node_0: source yes, latitude 51, longitude 0"]
    for at in range(1, 200):
        lines.append(f"bus node_{at}: load {100 if at == 9 else 0} MW, latitude 50, longitude {at % 2}")
        lines.append(f"line L{at} from node_{at - 1} to node_{at}: failure_rate 0.1 /yr, mttr 5 h")
    lines += ['set bus node_9: label "Town"', "set bus node_8: load 1 MW", "assess supply: order 1"]
    outcome = outcome_of("\n".join(lines))
    axes = network_of(outcome.results[0], outcome.systems[0])
    assert {text.get_text() for text in axes.texts} == {f"node_{at}" + "\nTown" * (at == 9) for at in range(30)}
    boxes = [text.get_window_extent() for text in axes.texts]
    assert not any(one.overlaps(other) for at, one in enumerate(boxes) for other in boxes[:at])


def test_plots_for_a_notebook():
    outcome = outcome_of(TWO_UNITS + "importance birnbaum on lolp\nfind firm where lolp = 0.1")
    (figure,) = figures_of(outcome.results[0], outcome)
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx([0.9, 0.8])
    assert plots_html(outcome.results[0], outcome).count("<svg ") == 1
    assert (figures_of(outcome.results[1], outcome), plots_html(outcome.results[1], outcome)) == ([], "")
