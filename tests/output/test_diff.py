import json

import pytest
from cli_support import TWO_UNITS, cli, written


@pytest.fixture
def diff(tmp_path):
    def compare(old, new, *options):
        """Each side is a list of results, or a whole document."""
        for name, side in (("old", old), ("new", new)):
            document = {"format": 1, "results": side} if isinstance(side, list) else side
            written(tmp_path / f"{name}.json", json.dumps(document))
        status, out, err = cli("diff", tmp_path / "old.json", tmp_path / "new.json", *options)
        return status, [" ".join(line.split()) for line in (out + err).splitlines() if line]

    return compare


def assessed(value, name="base", statement="assess composite", **more):
    return {"name": name, "statement": statement, "indices": {"eens": {"value": value, "unit": "MWh/yr", **more}}}


def ranked(error=None, **values):
    errors = {"raw_eens_stderr": error} if error else {}
    order = sorted(values, key=values.get, reverse=True)
    rows = [{"name": name, "raw_eens": values[name], **errors, "rank": at} for at, name in enumerate(order, 1)]
    return {"statement": "importance raw on eens", "tables": {"components": rows}}


def test_the_same_figures_and_rounding_noise(diff):
    assert diff([assessed(100)], [assessed(100 + 1e-11)]) == (0, ["nothing moved"])


@pytest.mark.parametrize(
    ("old", "new", "status", "line"),
    [
        (assessed(100), assessed(101), 1, "eens 100 101 MWh/yr +1% exact"),
        # The error of the difference is 5.
        (assessed(100, stderr=3), assessed(110, stderr=4), 0, "+10% within errors (2.0 se)"),
        (assessed(100, stderr=3), assessed(80, stderr=4), 1, "-20% beyond errors (4.0 se)"),
        (assessed(100, lower=100, upper=120), assessed(110, lower=110, upper=111), 0, "within bounds"),
        (assessed(100, lower=100, upper=105), assessed(110, lower=110, upper=111), 1, "beyond bounds"),
        (assessed(100, lower=100, upper=105), assessed(110, stderr=5), 0, "within errors (1.0 se)"),
        (assessed(None), assessed(0), 1, "undefined in one"),
        (assessed(0), assessed(2), 1, "+2 exact"),
        (assessed(1, unit="MWh/period"), assessed(1), 1, "the unit was MWh/period"),
    ],
)
def test_an_index_is_weighed_against_its_errors(diff, old, new, status, line):
    found, lines = diff([old], [new])
    assert found == status and lines[2].endswith(line)


def test_ranks(diff):
    status, lines = diff([ranked(0.1, A=9, B=5, C=4.9, D=1)], [ranked(0.1, A=9, B=4.9, C=5, D=1)])
    assert status == 0 and lines[2:4] == ["C 3 2 up 1 within errors", "B 2 3 down 1 within errors"]
    status, lines = diff([ranked(0.1, A=9, B=5, C=1)], [ranked(0.1, A=9, B=5, C=7)])
    assert status == 1 and lines[2:4] == ["C 3 2 up 1 beyond errors", "B 2 3 down 1 beyond errors"]
    assert "C raw_eens 1.00 ± 0.10 7.00 ± 0.10 +600% beyond errors (42.4 se)" in lines


def test_a_new_row_does_not_count_as_moving_the_rest(diff):
    _, lines = diff([ranked(A=2, B=1)], [ranked(N=3, A=2, B=1)])
    assert lines[1:] == ["components: rows only in the new: N", "1 real change"]


def test_the_bar_rises_with_the_size_of_a_table(diff):
    # 3.5 standard errors is rare for one figure, but happens by chance in a third of tables of 1,000.
    values = {f"L{number}": 1000.0 * number for number in range(1000)}
    moved = {"L0": 3.5 * 2**0.5}
    assert diff([ranked(1, L0=0.0)], [ranked(1, **moved)])[0] == 1
    assert diff([ranked(1, **values)], [ranked(1, **values | moved)]) == (0, ["no real change; 1 within errors"])


def test_results_are_paired_by_name_then_by_statement(diff):
    old = [assessed(1, "a"), assessed(2, None, "assess composite: seed 1"), assessed(3, "gone")]
    new = [assessed(2, None, "ASSESS composite: seed 2"), assessed(1, "a", "assess supply"), assessed(4, "z", "find")]
    assert diff(old, new)[1] == ["only in the new: find", "only in the old: assess composite", "2 real changes"]


def test_real_runs(tmp_path):
    sweep = "sweep for of unit B over [0.05, 0.3] { importance criticality on lolp }\n"
    study = written(tmp_path / "s.rel", TWO_UNITS + "assess generation\nexpect lolp < 0.1\n" + sweep)
    cli("run", study, "--set", "peak=5MW", "--output", tmp_path / "old.json")
    cli("run", study, "--output", tmp_path / "new.json")
    status, out, _ = cli("diff", tmp_path / "old.json", tmp_path / "new.json")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 1 and "lolp 0.02 0.28 +1300% exact" in lines
    assert "B, for 0.3 2 1 up 1 exact" in lines and "now FAILS: expect lolp < 0.1" in lines


def test_another_seed_is_no_real_change(tmp_path):
    study = written(tmp_path / "s.rel", 'let s = 1\ninclude "rbts"\nassess composite: samples 20000, seed s\n')
    for seed in (1, 2):
        cli("run", study, "--workers", 1, "--set", f"s={seed}", "--output", tmp_path / f"{seed}.json")
    status, out, _ = cli("diff", tmp_path / "1.json", tmp_path / "2.json")
    assert status == 0 and "no real change" in out, out


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"format": 2, "results": []}, "from a later version"),
        ({"name": "package"}, "format is not 1"),
        ({"format": 1}, "results is missing"),
        ([assessed("many")], "results[0].indices.eens.value is not a number"),
        ([assessed(float("nan"))], "is not a number"),
        ([{"statement": "x", "tables": {"t": [{"a": 1}]}}], "results[0].tables.t[0].name is missing"),
    ],
)
def test_a_foreign_document_is_refused(diff, document, message):
    status, lines = diff([], document)
    assert status == 2 and "new.json" in lines[0] and message in lines[0]


def test_broken_json_is_located(tmp_path):
    path = written(tmp_path / "a.json", '{"format": 1,\n "results": [}')
    assert cli("diff", path, path).err.startswith(f"{path}:2:14: error: this is not JSON")


def test_what_powershell_redirects_is_read(tmp_path):
    path = tmp_path / "a.json"
    path.write_bytes(json.dumps({"format": 1, "results": [assessed(1)]}).encode("utf-16"))
    assert cli("diff", path, path) == (0, "nothing moved\n", "")
