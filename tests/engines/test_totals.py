"""A new index that follows from the figures of the buses needs two rows, and an unknown total is never skipped."""

import pytest
from support import last_result, rows_of, system_of

from reldsl.analyses.evaluator import Engines
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import METHODS, Setup
from reldsl.model import indices
from reldsl.model.totals import TOTALS, Total

# Lines are out a tenth of the time, and a working one fails 10 times a year. The price stands in for customers.
FEEDER = """
bus a: source yes
bus b: load 1 MW, iear 1 $/MWh
bus c: load 1 MW, iear 3 $/MWh
area Far: buses [c]
unit G at a: capacity 9 MW
line A from a to b: x 0.1 pu, for 0.1, failure_rate 10 /yr
line B from b to c: x 0.1 pu, for 0.1, failure_rate 10 /yr
"""
AT_B, AT_C = 0.9 * 10, 0.81 * 20


@pytest.fixture
def saifi(monkeypatch):
    monkeypatch.setitem(TOTALS, "saifi", Total("any", "entries", weight="iear"))
    for table in (indices.INDICES, indices.BY_ANY_NAME):
        monkeypatch.setitem(table, "saifi", indices.Index("saifi", "/yr", "interruptions of a customer", "saifi"))


@pytest.mark.usefixtures("saifi")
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
    with pytest.raises(KeyError, match="saidi"):
        indices.Index("saidi", "h/yr", "", "saidi")
    with pytest.raises(KeyError, match="saidi"):
        indices.indices_from(["lole", "saidi"])


@pytest.mark.parametrize("method", METHODS, ids=lambda method: f"{method.subject} by {method.name}")
def test_an_engine_is_never_asked_for_an_unknown_total(method):
    evaluator = Engines(Runtime()).get(Setup(method), system_of(FEEDER))
    with pytest.raises(KeyError, match="saidi"):
        evaluator.totals(frozenset({"saidi"}))
    with pytest.raises(KeyError, match="saidi"):
        evaluator.conditionals(["unit G"], frozenset({"lole", "saidi"}))
