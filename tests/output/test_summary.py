"""What text shows by default."""

import json

import pytest
from cli_support import TWO_UNITS, cli, written
from support import errors_of, last_result, outcome_of, rows_of

from reldsl.model.results import Table
from reldsl.output.summary import shortened
from reldsl.output.text import as_text, table_lines

RBTS = 'include "rbts"\ndemand: profile hourly\n'


def lines_of(script, everything=False):
    return as_text(outcome_of(script), everything).splitlines()


def first_words(lines):
    return [line.split()[0].rstrip(":") for line in lines if line.strip()]


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ('include "rts79"\ndemand: profile hourly\nassess composite', "lole eens lolf lold si buses culprits"),
        (RBTS + "assess composite by enumeration", "lole eens lolf lold si unexplored buses 6 culprits L9"),
        (RBTS + "assess composite by simulation: years 50", "lole lole_days eens lolf lold buses 6 culprits L9"),
        (RBTS + "assess generation", "lole lole_days eens lolf lolp copt"),
        (RBTS + "assess supply", "lolf lold lole eens lolp buses 6"),
        ('include "rbts_bus2"\nassess distribution', "saifi saidi caidi asai eens feeders buses"),
    ],
)
def test_an_assessment_fits_a_screen_with_all_its_notes(script, shown):
    outcome = outcome_of(script)
    lines = as_text(outcome).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    words = iter(first_words(lines))
    assert all(word in words for word in shown.split()) and "bpii" not in first_words(lines)
    assert first_words(lines).count("note") == len(outcome.results[0].notes)
    everything = first_words(as_text(outcome, True).splitlines())
    assert {*outcome.results[0].indices, *(t for t, rows in outcome.results[0].tables.items() if rows)} <= {*everything}


def test_a_long_set_of_outages_leaves_room_for_its_figures():
    assert shortened("G1 + G2 + G3") == "G1 + G2 + G3"
    assert shortened(" + ".join(f"Power_station_{n}" for n in range(5))) == "Power_station_0 + Power_station_1 + 3 more"


def test_indices_are_spelled_out():
    assert any(line.endswith("loss of load expectation") for line in lines_of(TWO_UNITS + "assess generation"))


def test_the_outage_table_shows_one_row_for_each_tenfold_rarity():
    # At least 10 MW are out with probability 0.28, and 20 MW with 0.02.
    lines = lines_of(TWO_UNITS + "assess generation")
    at = first_words(lines).index("copt")
    assert [line.split() for line in lines if line.strip()][at + 1] == ["20", "20", "0", "0.02"]
    assert first_words(lines)[at + 2] == "--all"


def test_a_script_chooses_what_is_shown_and_the_json_keeps_everything(tmp_path):
    script = RBTS + "assess composite by enumeration: show [plc, si, causes, months]"
    lines = lines_of(script)
    words = first_words(lines)
    assert {"lolp", "si", "unexplored", "causes"} <= set(words) and not {"lole", "buses"} & set(words)
    assert "  This result has no table months." in lines
    plain, chosen = (
        json.loads(cli("run", written(tmp_path / "s.rel", text), "--format", "json").out)["results"][0]
        for text in (script.partition(": show")[0], script)
    )
    assert (plain["indices"], plain["tables"]) == (chosen["indices"], chosen["tables"])


def test_an_index_that_the_method_cannot_give_cannot_be_shown():
    (error,) = errors_of(TWO_UNITS + "assess generation: show [lolf]")
    assert "cannot give lolf" in error.reason and error.span.text == "lolf"


def test_a_bus_with_no_loss_does_not_look_worse_than_one_with_loss():
    table = Table({"name": ["a", "b"], "eens": [0.0, 9.0], "eens_upper": [1525.0, None], "eens_stderr": [None, 1.0]})
    rows = [" ".join(line.text.split()) for line in table_lines("buses", table, everything=True)]
    assert rows[1:] == ["a none found (at most 1525)", "b 9.0 ± 1.0"]
    # No single outage of the RBTS sheds load at bus 2 or bus 4.
    words = first_words(lines_of(RBTS + "assess composite by enumeration: order 1"))
    assert "6" in words and not {"2", "4"} & set(words)


def test_scenarios_are_sorted_and_fit_100_columns():
    cases = "".join(
        f'scenario "a long name for the case at {peak} MW" {{\ndemand: peak {peak} MW\nassess composite\n}}\n'
        for peak in (200, 160, 180)
    )
    lines = lines_of(RBTS + "assess composite\n" + cases)
    table = lines[lines.index("scenarios side by side") :]
    assert max(map(len, table)) <= 100 and "eens_change" in table[3]
    assert [line.split()[7] for line in table if "long name" in line] == ["160", "180", "200"]
    assert first_words(table)[4] == "base"


def test_each_row_of_a_comparison_has_its_own_name_and_stands_by_its_own_base():
    def assessed(out, name=""):
        return f"set units: for {out}\nassess generation{name and ' as '}{name}: show [lolp]\n"

    script = "unit G: capacity 10 MW, for 0.1\ndemand: peak 5 MW\n" + assessed(0.1)
    script += f"scenario a {{\n{assessed(0.3)}{assessed(0.2)}{assessed(0.4, 'old')}}}\n"
    script += f"{assessed(0.5)}scenario b {{\n{assessed(0.25)}}}\n"
    lines = lines_of(script)
    assert [
        " ".join(line.split()) for line in lines[lines.index("scenarios side by side") :] if "#" in line or "0." in line
    ] == [
        "generation by convolution, against base #1",
        "base #1 0.1 0",
        "a #2 0.2 0.1",
        "a #1 0.3 0.2",
        "a, old 0.4 0.3",
        "generation by convolution, against base #2",
        "base #2 0.5 0",
        "b 0.25 -0.25",
    ]
    assert outcome_of(script).results[-1].tables["scenarios"].columns["name"] == ["base", "a", "a", "a", "base", "b"]


def test_a_question_after_a_scenario_is_said_to_take_the_method_but_not_the_model():
    script = "unit G: capacity 10 MW, for 0.1\nunit H: capacity 10 MW, for 0.2\ndemand: peak 5 MW\n"
    script += "scenario worn {\nset unit H: for 0.5\nassess generation as old\n}\nimportance birnbaum on lolp"
    lines = lines_of(script)
    assert "method and options from: assess generation as old;" in " ".join(" ".join(lines).split())
    # G matters exactly when H is out.
    assert next(line for line in lines if line.split()[:1] == ["G"]).split()[1] == "0.2"


def test_a_sweep_of_assessments_shows_its_comparison_alone():
    script = RBTS + "sweep peak of demand over [170 MW, 185 MW] {\nassess composite by enumeration: show [si]\n}"
    lines = lines_of(script)
    assert next(line.split() for line in lines if line.startswith("  sweep"))[:3] == ["sweep", "peak", "si"]
    assert "buses" not in first_words(lines) and "buses" in first_words(lines_of(script, everything=True))


def test_rankings_say_where_each_component_stands():
    named = RBTS + 'set bus 6: label "Far End"\nassess composite by enumeration\n'
    rows = rows_of(last_result(named + "importance raw on eens"), "components")
    assert (rows["L9"]["location"], rows["G1"]["location"]) == ("5 to 6 (Far End)", "at 1")
    assert rows_of(last_result(named + "assess security"), "contingencies")["L1"]["location"] == "1 to 3"
    ranked = last_result(named + 'set bus 1: label "Dam"\narea A: buses [5, 6]\nrank generators by gsf from area A')
    assert rows_of(ranked, "generators")["1"]["label"] == "Dam"
