import pytest
from support import ROOT

from reldsl.checker.planner import plan_file
from reldsl.interpreter import Interpreter

STUDIES = sorted((ROOT / "studies").glob("*.rel"))


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_a_study_meets_its_expectations(path):
    plan = plan_file(path)
    assert not plan.diagnostics
    outcome = Interpreter().run(plan)
    assert outcome.verdicts and [verdict.statement for verdict in outcome.verdicts if not verdict.passed] == []
    assert outcome.exit_status == 0
