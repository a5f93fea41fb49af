"""Holds this version to the JSON of each release. Anything may be added, and notes may be reworded."""

import json
from collections import Counter
from math import hypot, isclose

import pytest
from cli_support import cli
from release.observing import RELEASES, loaded

import reldsl

SCRIPTS = [script for release in RELEASES for script in sorted(release.glob("studies/*.rel"))]
each_script = pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parts[-3]}/{path.stem}")

# About a thousand sampled figures are compared, and other draws should pass them all.
STANDARD_ERRORS = 4.5
# When sampled, these have a row for whatever was drawn.
DRAWN_TABLES = {"contingencies", "orders", "causes", "events", "convergence"}
DRAWN_DETAILS = {"samples", "years", "states"}
# In a sampled result these are still exact.
GIVEN = {"load", "month", "hour", "percentile", "nameplate"}
# What a release had wrong. This load has two hours of 28 February and one of the 29th, which it took for one day.
CORRECTED = {"0.1.0/rts_gmlc": ["`assess generation` lole_days: value was 1.0, is 1.1"]}
QUALIFIERS = ("stderr", "lower", "upper")


def same(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    return type(old) is type(new) and old == new


def consistent(old, new):
    """Whether two estimates could be of the same value."""
    if old["value"] is None or new["value"] is None:
        return old["value"] is new["value"]
    if old.get("stderr") is None and old.get("upper") is None:
        return True
    margin = STANDARD_ERRORS * hypot(old.get("stderr") or 0, new.get("stderr") or 0) + 1e-9 * abs(old["value"])

    def end(figure, side):
        return figure["value"] if figure.get("stderr") or figure.get(side) is None else figure[side]

    return end(old, "lower") - margin <= end(new, "upper") and end(new, "lower") - margin <= end(old, "upper")


def keyed(items, *fields):
    """A sweep repeats names and a script may repeat a statement, so repeats are numbered."""
    seen, found = Counter(), {}
    for item in items:
        key = tuple(item[field] for field in fields)
        seen[key] += 1
        found[*key, seen[key]] = item
    return found


def lost(where, old, new):
    return [f"{where}: {key} is gone" for key in old if key not in new]


def changed(where, old, new, fields):
    return [f"{where}: {f} was {old[f]!r}, is {new[f]!r}" for f in fields if f in new and not same(old[f], new[f])]


def figure_faults(where, old, new, sampled):
    yield from lost(where, old, new) + changed(where, old, new, ["unit"] if sampled else old)
    if sampled and not consistent(old, new):
        yield f"{where}: was {old}, is {new}"


def cell(row, column):
    return {"value": row[column]} | {part: row.get(f"{column}_{part}") for part in QUALIFIERS}


def table_faults(where, old, new, sampled, drawn):
    yield from lost(where, old[0] if old else (), new[0] if new else ())
    if drawn:
        return
    old, new = keyed(old, "name"), keyed(new, "name")
    yield from lost(where, old, new)
    if not sampled and [key for key in new if key in old] != [key for key in old if key in new]:
        yield f"{where}: the rows are in another order"
    for key in old.keys() & new.keys():
        before, now = old[key], new[key]
        exact = [name for name, value in before.items() if not sampled or name in GIVEN or isinstance(value, str)]
        yield from changed(f"{where} {key}", before, now, exact)
        for column in (before.keys() & now.keys()) - set(exact):
            if not column.endswith(QUALIFIERS) and not consistent(cell(before, column), cell(now, column)):
                yield f"{where} {key}: {column} was {cell(before, column)}, is {cell(now, column)}"


def result_faults(where, old, new):
    sampled = "seed" in old["details"]
    yield from lost(where, old, new) + changed(where, old, new, ["kind", "method", "partial"])
    for part in ("details", "indices", "units", "tables"):
        yield from lost(f"{where} {part}", old[part], new[part])
    numbers = {key for key, value in old["details"].items() if not isinstance(value, str)}
    yield from changed(where, old["details"], new["details"], numbers - DRAWN_DETAILS if sampled else numbers)
    for name in old["indices"].keys() & new["indices"].keys():
        is_sampled = sampled and name not in GIVEN
        yield from figure_faults(f"{where} {name}", old["indices"][name], new["indices"][name], is_sampled)
    for title in old["tables"].keys() & new["tables"].keys():
        at, units = f"{where} {title}", (old["units"][title], new["units"].get(title, {}))
        yield from lost(f"{at} units", *units) + changed(f"{at} units", *units, units[0])
        drawn = sampled and title in DRAWN_TABLES
        yield from table_faults(at, old["tables"][title], new["tables"][title], sampled, drawn)


def study_faults(old, new):
    yield from lost("study", old, new) + changed("study", old, new, ["format", "title", "complete"])
    yield from lost("inputs", old["inputs"], new["inputs"])
    # The comments of a built-in system may change.
    own_files = [name for name in old["inputs"] if name.startswith("data/")]
    yield from changed("inputs", old["inputs"], new["inputs"], own_files)
    before, now = (keyed(study["results"], "statement", "name", "scenario") for study in (old, new))
    if list(before) != list(now):
        yield f"the results were {list(before)}, and are {list(now)}"
    for key in before.keys() & now.keys():
        yield from result_faults(f"`{key[0]}`", before[key], now[key])
    for was, verdict in zip(old["expectations"], new["expectations"], strict=True):
        where, fields = f"`{was['statement']}`", ["name", "statement", "passed", "location", "context"]
        yield from lost(where, was, verdict) + changed(where, was, verdict, fields)
        yield from figure_faults(where, was["found"], verdict["found"], "stderr" in was["found"])


@each_script
def test_results_are_as_released(script):
    faults = sorted(study_faults(loaded(script.with_suffix(".json")), json.loads(reldsl.run(script).to_json())))
    assert faults == CORRECTED.get(f"{script.parts[-3]}/{script.stem}", []), "\n".join(faults)


@each_script
def test_diff_finds_nothing_between_old_results_and_themselves(script):
    status, out, err = cli("diff", script.with_suffix(".json"), script.with_suffix(".json"))
    assert (status, err) == (0, "") and "nothing" in out.lower()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_diff_sees_a_change_since_the_release(release, tmp_path):
    script, today = release / "studies/blocks.rel", tmp_path / "today.json"
    for factor, status in (("150%", 0), ("151%", 1)):
        today.write_text(reldsl.run(script, overrides={"slower": factor}).to_json(), encoding="utf-8")
        assert cli("diff", script.with_suffix(".json"), today).status == status


@pytest.mark.parametrize(
    ("study", "path", "factor"),
    [
        ("enumeration", (0, "indices", "eens", "value"), 1 + 1e-8),
        ("enumeration", (1, "indices", "eens", "upper"), 1 + 1e-8),
        ("enumeration", (0, "tables", "buses", 0, "lolf"), 1 + 1e-8),
        ("enumeration", (0, "tables", "contingencies", 3), None),
        ("enumeration", (0, "units", "buses", "eens"), None),
        ("enumeration", (0, "details", "order"), None),
        ("sampling", (2, "indices", "eens", "value"), 1.1),
        ("sampling", (2, "indices", "eens", "stderr"), None),
        ("sampling", (2, "tables", "buses", 0, "eens"), 1.1),
        ("sampling", (2, "tables", "convergence", 0, "draws"), None),
        ("sampling", (2, "tables", "areas"), None),
    ],
    ids=str,
)
def test_the_comparison_notices(study, path, factor):
    """One number is multiplied, or with no factor removed."""
    old, new = (loaded(RELEASES[0] / f"studies/{study}.json") for _ in range(2))
    holder = new["results"]
    for step in path[:-1]:
        holder = holder[step]
    if factor:
        holder[path[-1]] *= factor
    else:
        del holder[path[-1]]
    assert len(list(study_faults(old, new))) == 1
