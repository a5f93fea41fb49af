"""A table for each time step, against the exact list of joint states and against a plain convolution."""

import numpy as np
import pytest
from scipy.stats import binom
from support import checked, last_result, outcome_of, rows_of

from reldsl.engines.convolution import engine, layout, stepwise
from reldsl.interpreter import Interpreter

UNITS = "unit G: capacity 7 MW, for 0.05, mttr 40 h, count 6\n"


def farms(shapes, turbines, central="for 0"):
    """From shares [farm, step]."""
    return "".join(
        f"profile p{n}: values {shape.tolist()}\nresource R{n}: profile p{n}\nfarm F{n}: resource R{n}\n"
        f"central C{n} in F{n}: {central}\n"
        f"branch T{n} in C{n}: capacity 2 MW, for 0.1, mttr 30 h, count {turbines}\n"
        for n, shape in enumerate(shapes)
    )


def small_fleet(turbines):
    shapes = np.random.default_rng(1).random((3, 48)).round(3) * (np.arange(48) % 7 > 0)
    return (
        farms(shapes, turbines, "for 0.02, mttr 90 h")
        + UNITS
        + "unit S: capacity 9 MW, profile p0, for 0.1, mttr 20 h\n"
        + "unit M: capacity 5 MW, for 0.1, mttr 9 h, maintenance [1: 20 h]\n"
        + "unit N: capacity 4 MW, profile p1, for 0.1, mttr 9 h, maintenance [1: 30 h]\n"
        + "unit Sure: capacity 3 MW, profile p2\n"
        + f"common X: components [C1, C2], for 0.01, mttr 5 h\ndemand: peak {36 + 2 * turbines} MW, uncertainty 3%\n"
    )


def approximately(monkeypatch, points):
    monkeypatch.setattr(layout, "MOST_LOOKUPS", 1)
    monkeypatch.setattr(stepwise, "MOST_POINTS", points)
    monkeypatch.setattr(stepwise, "_CHUNK_NUMBERS", 2**15)


@pytest.mark.parametrize(("turbines", "points", "tolerance"), [(2, 4000, 2e-3), (2, 30, 0.03), (12, 40, 0.03)])
def test_against_the_joint_states(turbines, points, tolerance, monkeypatch):
    script = (
        small_fleet(turbines) + "assess generation\nimportance birnbaum on eens, elc\ncredit elcc of farm F0 on eens"
    )
    assessed, ranked, credit = outcome_of(script).results
    assert assessed.indices["eens"].lower is None
    approximately(monkeypatch, points)
    found = outcome_of(script).results
    assert found[0].indices["lolf"].value is None and all("Approximate" in " ".join(one.notes) for one in found)
    for name in ("lole", "lole_days", "eens", "enlc", "elc"):
        figure, exact = found[0].indices[name], assessed.indices[name].value
        assert figure.lower * (1 - 1e-12) <= exact <= figure.upper * (1 + 1e-12)
        assert figure.value == pytest.approx(exact, rel=tolerance)
    for name, row in rows_of(ranked, "components").items():
        for column in ("birnbaum_eens", "birnbaum_elc"):
            assert rows_of(found[1], "components")[name][column] == pytest.approx(row[column], rel=2 * tolerance)
    assert found[2].indices["elcc"].value == pytest.approx(credit.indices["elcc"].value, rel=tolerance)


@pytest.mark.parametrize(("peak", "tolerance"), [(300.1, 0.01), (200.1, 0.5)], ids=["usual", "too rare to cut"])
def test_sixty_farms_against_a_plain_convolution(peak, tolerance, monkeypatch):
    monkeypatch.setattr(stepwise, "WORK_A_YEAR", 3e6)
    tenths = np.random.default_rng(2).integers(0, 11, size=(60, 6))
    energy = hours = 0.0
    for hour in tenths.T:
        # The chance of each supply, in steps of 0.2 MW.
        supply = np.ones(1)
        for count, size, chance in [(6, 35, 0.95), *((5, size, 0.9) for size in hour)]:
            supply = np.convolve(
                supply, np.bincount(np.arange(count + 1) * size, binom.pmf(range(count + 1), count, chance))
            )
        short = np.maximum(5 * peak - np.arange(len(supply)), 0) / 5
        energy, hours = energy + supply @ short, hours + supply @ (short > 0)
    found = last_result(farms(tenths / 10, 5) + UNITS + f"demand: peak {peak} MW\nassess generation").indices
    for figure, exact in ((found["eens"], energy), (found["lole"], hours)):
        assert 0 < figure.lower <= exact <= figure.upper < 30 * figure.lower
        assert figure.value == pytest.approx(exact, rel=tolerance, abs=0)


def test_a_search_on_the_load_makes_its_tables_once(monkeypatch):
    approximately(monkeypatch, 30)
    made, tables = [], stepwise.Stepwise.tables
    monkeypatch.setattr(stepwise.Stepwise, "tables", lambda own, *given: made.append(own.key) or tables(own, *given))
    last_result(small_fleet(2) + "credit elcc of farm F0 on eens")
    assert len(made) == len(set(made)) > 0


def test_too_many_components_to_run_again_are_refused(monkeypatch):
    approximately(monkeypatch, 30)
    monkeypatch.setattr(engine, "_MOST_RUN_AGAIN", 3)
    failure = Interpreter().run(checked(small_fleet(2) + "importance birnbaum on lole_days")).failure
    assert "made again" in failure.reason and "at most 3 with `of`" in failure.hint
