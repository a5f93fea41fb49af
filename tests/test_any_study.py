"""Any study gives a result or a diagnostic. `benchmarks/fuzz.py` tries many more."""

from collections import Counter

from random_studies import study, verdict

from reldsl.analyses.assessment import Assess


def test_random_studies_end_in_a_result_or_a_diagnostic():
    verdicts = {seed: verdict(study(seed)) for seed in range(200)}
    assert {seed: found for seed, found in verdicts.items() if found.startswith("fault")} == {}
    assert min(Counter(verdicts.values())[kind] for kind in ("result", "diagnostic")) > 50


def test_a_fault_is_seen(monkeypatch):
    monkeypatch.setattr(Assess, "run", lambda *arguments: 1 / 0)
    assert "ZeroDivisionError" in verdict("unit G: capacity 1 MW\ndemand: peak 1 MW\nassess generation")
