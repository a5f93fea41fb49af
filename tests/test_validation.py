"""Each of our figures in docs/validation.md is what the program gives today, to the digits printed there.

The studies and the cases hold the program to the published values. This holds the page to the program.
"""

import os
import re
from functools import cache

import pytest
from support import ROOT

import reldsl

PAGE = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
FIGURE = re.compile(r"(\d[\d,]*\d|\d)(?:\.(\d+))?(?: ± ([\d.]+))?")
PRESTON = ("lole_days", "lole", "eens")


def our_tables():
    """For each table that has figures of ours, the text of those cells in reading order."""
    for table in re.findall(r"(?:^\|.*\n)+", PAGE, re.M):
        head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        cells = [cell for row in rows for title, cell in zip(head, row, strict=True) if title.startswith("ours")]
        cells += [cell for row in rows if row[1] == "ours" for cell in row[2:]]
        if cells:
            yield "; ".join(cells)


TABLES = dict(
    zip(
        ["generation", "gsf", "composite", "feeders", "preston", "gmlc", "single node", "rts.pras", "states"],
        our_tables(),
        strict=True,
    )
)


def holds(text, figures):
    """A sampled figure may move by its errors on another processor, and its error by a third."""
    assert text in PAGE or text in TABLES.values()
    for (whole, decimals, error), figure in zip(FIGURE.findall(text), figures, strict=True):
        printed = float(f"{whole.replace(',', '')}.{decimals}")
        margin = 0.5 * 10.0 ** -len(decimals)
        assert abs(figure - printed) <= margin + 3 * float(error or 0), (text, figure)
        assert not error or abs(figure.stderr - float(error)) <= float(error) / 3 + margin, (text, figure)


@cache
def run(path):
    return reldsl.run(ROOT / f"{path}.rel")


def outside(name):
    return os.environ.get(name) or pytest.skip(f"{name} does not name a copy of the data")


def test_a_wrong_figure_would_be_seen():
    holds("0.8", [0.84])
    for figures in ([0.86], [0.8, 1]):
        with pytest.raises((AssertionError, ValueError)):
            holds("0.8", figures)


def test_generation():
    rts, rbts = run("studies/rts79_generation"), run("studies/wind_importance")["calm"]
    base = [rts["base"][name] for name in ("lole", "lole_days", "eens")]
    holds(TABLES["generation"], [*base, rts["uncertain"]["lole_days"], rbts["lole"], rbts["eens"]])


def test_gsf():
    seven, rts = (run(f"studies/{name}")["ranking"] for name in ("gsf_ranking", "gsf_validation"))
    holds(TABLES["gsf"], [seven.tables["generators"][bus, "factor"] for bus in "531"])
    assert f"| {', '.join(row['name'] for row in rts.tables['generators'])} | the same |" in PAGE
    holds("rank correlation of 0.8", [rts["rank_correlation"]])


def test_composite():
    figures = []
    for system, draws, ours in (("rbts", 4e6, "by enumeration: order 5"), ("rts79", 1e6, ": cov 0.5%")):
        theirs, own = reldsl.run_text(
            f'include "{system}"\ndemand: profile nine_steps\n'
            f"assess composite: estimator distinct, samples {draws:.0f}\nassess composite {ours}"
        )
        figures += filter(None, [theirs["eens"], own["eens"], own["eens"].upper])
    holds(TABLES["composite"], figures)


def test_load_points():
    eens = run("studies/load_point_indices")["base"]["eens"]
    holds("give 119.3, and all the other states could add at most 415", [eens, eens.upper - eens])


def test_feeders():
    cases = (run(f"tests/cases/feeders/rbts_bus2_{case}")["base"] for case in "ecf")
    holds(TABLES["feeders"], [case[name] for case in cases for name in ("saifi", "saidi", "caidi", "eens")])
    (supply,) = reldsl.run_text('include "rbts_bus2"\nassess supply')
    holds("0.140 /yr and 0.459 h/yr", [supply["saifi"], supply["saidi"]])


def test_preston():
    cases = (case for case in run("tests/cases/peers/preston_rts79") if case.kind == "assess")
    holds(TABLES["preston"], [case[name] for case in cases for name in PRESTON])


def test_preston_on_rts_gmlc():
    script = re.search(r"```text\n(import rts_gmlc.*?)```", PAGE, re.S)[1].replace("rts-gmlc", outside("RTS_GMLC"))
    holds(TABLES["gmlc"], [case[name] for case in reldsl.run_text(script) for name in PRESTON])


def test_pras_single_node():
    study = run("tests/cases/peers/pras_singlenode_a")
    risks = [study[method][name] for name in ("lole", "eens") for method in ("exact", "sim")]
    holds(TABLES["single node"], [*risks, study["efc"]["efc"], study["elcc"]["elcc"]])


def test_pras_walkthroughs():
    assess = "assess composite by simulation: years 10000\n"
    cases = reldsl.run_text(
        f'import pras "{outside("RTS_PRAS")}"\nscenario more {{\nset buses: shunt 700 MW\n{assess}}}\n'
        f"scale demand: peak 1.25\n{assess}"
        f"flexible DR at 2: power 50 MW, energy 200 MWh, payback 6 h, rollover no\n{assess}"
    )
    holds(TABLES["rts.pras"], [case[name] for case in cases for name in ("lole", "eens")])
    holds("708 ± 5, 572 ± 3 and 157 ± 1", [cases[0].tables["buses"][bus, "neue"] for bus in "123"])


def test_single_states():
    buses = (row for state in run("tests/cases/peers/compositesystems_rbts_states") for row in state.tables["buses"])
    shed = [number for row in buses if row["curtailed"] > 1e-6 for number in (row["curtailed"], int(row["name"]))]
    holds(TABLES["states"], shed)
