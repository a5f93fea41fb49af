"""Any study gives a result or a diagnostic. `benchmarks/fuzz.py` tries many more."""

from collections import Counter

from random_studies import study, verdict
from support import errors_of

from reldsl.analyses.assessment import Assess


def test_random_studies_end_in_a_result_or_a_diagnostic():
    verdicts = {seed: verdict(study(seed)) for seed in range(120)}
    assert {seed: found for seed, found in verdicts.items() if found.startswith("fault")} == {}
    assert min(Counter(verdicts.values())[kind] for kind in ("result", "diagnostic")) > 30


def test_a_fault_is_seen(monkeypatch):
    monkeypatch.setattr(Assess, "run", lambda *arguments: 1 / 0)
    assert "ZeroDivisionError" in verdict("unit G: capacity 1 MW\ndemand: peak 1 MW\nassess generation")


def test_the_failures_of_a_derated_unit_count_towards_what_can_be_simulated():
    # It leaves full output at odds of 1 to 4 times its repair rate: 8760 / 0.0001 / 4 times a year.
    unit = "unit D: states [20 MW: 0.8, 10 MW: 0.1, 0 MW: 0.1], mttr 0.0001 h\ndemand: peak 15 MW\n"
    (error,) = errors_of(unit + "assess generation by simulation")
    assert "21,900,000 failures" in error.reason
