"""An index that follows from the figures of the buses works in every analysis. An unknown total is never skipped."""

import pytest
from support import last_result, rows_of, system_of

from reldsl.analyses.evaluator import Engines
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import METHODS, Setup
from reldsl.model import indices

# Lines are out a tenth of the time, and a working one fails 10 times a year.
FEEDER = """
bus a: source yes
bus b: load 1 MW, customers 1
bus c: load 1 MW, customers 3
area Far: buses [c]
unit G at a: capacity 9 MW
line A from a to b: x 0.1 pu, for 0.1, failure_rate 10 /yr
line B from b to c: x 0.1 pu, for 0.1, failure_rate 10 /yr
"""
AT_B, AT_C = 0.9 * 10, 0.81 * 20


@pytest.mark.parametrize(
    ("method", "within"),
    [
        ("composite by enumeration", 1e-9),
        ("supply", 1e-9),
        ("composite: samples 40000", 0.03),
        ("composite by simulation: years 400", 0.04),
    ],
)
def test_a_mean_over_buses_works_in_every_analysis(method, within):
    script = f"{FEEDER}assess {method}\n"
    assessed = last_result(script)
    assert assessed.indices["saifi"].value == pytest.approx((AT_B + 3 * AT_C) / 4, rel=within)
    assert rows_of(assessed, "areas")["Far"]["saifi"] == pytest.approx(AT_C, rel=within)
    # With B perfect, both buses fare as b does.
    ranked = rows_of(last_result(script + "importance rrw on saifi of line B"), "components")
    assert ranked["B"]["rrw_saifi"] == pytest.approx((AT_B + 3 * AT_C) / 4 / AT_B, rel=within)
    changed = last_result(script + "sensitivity of saifi to failure_rate of line B: change -100%")
    assert rows_of(changed, "groups")["line B"]["saifi"] == pytest.approx(1 - 4 * AT_B / (AT_B + 3 * AT_C), abs=within)


def test_an_index_of_an_unknown_total_cannot_be_made():
    with pytest.raises(KeyError, match="caifi"):
        indices.Index("caifi", "h/yr", "", "caifi")
    with pytest.raises(KeyError, match="caifi"):
        indices.indices_from(["lole", "caifi"])


@pytest.mark.parametrize("method", METHODS, ids=lambda method: f"{method.subject} by {method.name}")
def test_an_engine_is_never_asked_for_an_unknown_total(method):
    evaluator = Engines(Runtime()).get(Setup(method), system_of(FEEDER))
    with pytest.raises(KeyError, match="caifi"):
        evaluator.totals(frozenset({"caifi"}))
    with pytest.raises(KeyError, match="caifi"):
        evaluator.conditionals(["unit G"], frozenset({"lole", "caifi"}))
