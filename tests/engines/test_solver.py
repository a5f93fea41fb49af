"""Every solve ends, and the clock never picks an answer in silence."""

import numpy as np
import pytest
from support import last_result

from reldsl.base.refusal import Refusal
from reldsl.engines.network import dispatch, solver
from reldsl.engines.network.solver import Program, Unsolved, solve

ROWS = np.random.default_rng(1).integers(100, size=(6, 50)).astype(float)
HALF = ROWS.sum(axis=1) // 2
# A market split problem: easy as a linear program, and hours of branch and bound.
SPLIT = Program(np.ones(50), np.zeros(50), np.ones(50), ROWS, HALF, HALF)


def test_a_linear_solve_out_of_time_is_refused_and_tries_no_other_setting(monkeypatch):
    tried, attempt = [], solver._attempt
    monkeypatch.setattr(solver, "_attempt", lambda *given: tried.append(given[:2]) or attempt(*given))
    monkeypatch.setattr(solver, "LINEAR_SECONDS", 1e-9)
    with pytest.raises(Refusal, match="time limit"):
        solve(SPLIT)
    assert tried == [solver.ATTEMPTS[0]] * 2


def test_pivots_are_limited(monkeypatch):
    assert ROWS @ solve(SPLIT).values == pytest.approx(HALF)
    monkeypatch.setattr(solver, "_LEAST_PIVOTS", 1)
    monkeypatch.setattr(solver, "_PIVOTS_EACH", 0)
    with pytest.raises(Unsolved):
        solve(SPLIT)


def test_an_integer_solve_out_of_time_is_refused_or_marked(monkeypatch):
    monkeypatch.setattr(solver, "INTEGER_SECONDS", 0.2)
    monkeypatch.setattr(solver, "INTEGER_ATTEMPTS", (("scip", ""),))
    with pytest.raises(Refusal, match=r"time limit of 0\.2 s"):
        solve(SPLIT, np.ones(50, dtype=bool))
    # With slack on each row there is an answer at once, but no proof.
    monkeypatch.setattr(solver, "INTEGER_SECONDS", 1.0)
    slack = np.arange(56) >= 50
    loose = Program(slack * 1.0, np.zeros(56), 1 + 1e4 * slack, np.hstack([ROWS, np.eye(6)]), HALF, HALF)
    assert solve(loose, ~slack).timed_out


def test_a_dispatch_that_the_clock_cut_short_says_so(monkeypatch):
    script = 'include "rbts"\ndispatch'
    assert not any("time limit" in note for note in last_result(script).notes)
    monkeypatch.setattr(dispatch, "solve", lambda *given: solve(*given)._replace(timed_out=True))
    assert any("time limit" in note for note in last_result(script).notes)
