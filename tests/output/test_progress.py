import sys

import numpy as np
import pytest
from cli_support import TWO_UNITS, cli, written
from processes import wait_for
from support import checked, outcome_of

from reldsl.analyses.assessment import Assess
from reldsl.engines.execution.runtime import Runtime
from reldsl.output import progress
from reldsl.output.progress import Forecast


def test_time_left_follows_the_pace_since_the_first_report():
    plan = checked(TWO_UNITS + "assess generation")
    forecast = Forecast(plan, 0)
    forecast.start(plan.steps[0], 0)
    assert (forecast.title(), forecast.words(7)) == ("assess generation", "running for 7 s")
    # Resumed at half, it then does a tenth in a minute.
    forecast.update(0.5, "", 10)
    forecast.update(0.6, "600 years", 70)
    assert (forecast.words(70), forecast.words(250)) == ("60%; 4 min left; 600 years", "60%; 60 s left; 600 years")


def test_a_share_may_come_from_numpy():
    forecast = Forecast(checked(TWO_UNITS + "assess generation"), 0)
    forecast.update(np.float64(0.5), "", 1)
    assert forecast.words(2) == "50%; running for 2 s"


def test_a_sweep_is_forecast_from_its_earlier_runs():
    plan = checked(TWO_UNITS + "sweep peak of demand over [1 MW, 2 MW, 3 MW, 4 MW] {\nassess generation\n}")
    forecast = Forecast(plan, 0)
    forecast.start(plan.steps[0], 0)
    forecast.start(plan.steps[1], 20)
    assert (forecast.title(), forecast.words(25)) == ("[2/4] assess generation", "15 s left; 55 s left in all")


def test_parts_of_an_analysis_share_its_progress():
    shares = []
    runtime = Runtime(lambda share, status: shares.append(share))
    runtime.each(lambda _: runtime.each(lambda _: runtime.progress(0.5, ""), "ab"), "ab")
    assert list(dict.fromkeys(shares)) == [n / 8 for n in range(1, 9)]


@pytest.mark.parametrize("question", ["credit elcc of unit A on eens", "sensitivity of eens to for of unit A, unit B"])
def test_a_question_of_many_runs_reports_its_way_through_them(question):
    shares = []
    outcome_of(TWO_UNITS + question, runtime=Runtime(lambda share, status: shares.append(round(share, 9))))
    assert shares == sorted(shares) and len(set(shares)) > 2


def test_a_log_gets_plain_lines_even_from_an_analysis_that_reports_nothing(tmp_path, monkeypatch):
    run = Assess.run
    monkeypatch.setattr(progress, "_LINE_AFTER_SECONDS", 0.01)
    monkeypatch.setattr(Assess, "run", lambda *given: wait_for(sys.stderr.buffer.getvalue) and run(*given))
    status, out, err = cli("run", written(tmp_path / "s.rel", TWO_UNITS + "assess generation"), "--format", "json")
    assert status == 0 and out.startswith("{") and err.startswith("assess generation: running for ")
    assert "\r" not in err and "\x1b" not in err
