"""Results in words that need no knowledge of the language."""

from collections.abc import Callable
from typing import TypeAlias

from reldsl.analyses.importance import COLUMNS, neutral_value
from reldsl.base.names import some_of
from reldsl.model.indices import INDICES
from reldsl.model.results import Cell, Figure, Result, Table, cell_figure
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.output.movement import movement
from reldsl.output.numbers import brief
from reldsl.output.text import counted, figure_columns
from reldsl.schema.statements import VERBS

Row: TypeAlias = dict[str, Cell]
SWEPT_INDICES = ("saidi", "saifi", "lole", "eens", "lolf", "elcc", "efc", "peak", "firm", "cost", "curtailed")
# In the measure's unit: an importance this close to neutral is rounding.
_NO_EFFECT = 1e-12
_SUBJECTS = {
    "generation": "Generation adequacy",
    "composite": "Adequacy of generation and network",
    "security": "Security against outages",
    "supply": "Continuity of supply",
    "distribution": "Distribution feeders",
}
_MEASURE_WORDS = {"birnbaum": "Birnbaum importance", "raw": "RAW", "rrw": "RRW", "marginal": "marginal importance"}
_COLUMN_WORDS = {
    "factor": "ranking factor",
    "re": "change in the area's EENS",
    "draws": "samples or years",
    "ens": "energy not served",
    "cumulative": "probability",
    "outage": "capacity out",
    "elcc": "ELCC",
    "efc": "EFC",
    "benefit_per_cost": "benefit for its cost",
    "failing": "sets that shed load",
}
_MEASURE_MEANINGS = {
    "birnbaum": "Birnbaum importance is the index with the component failed, less the index with it perfect.",
    "raw": "RAW, the risk achievement worth, is how many times the index grows if the component is out.",
    "rrw": "RRW, the risk reduction worth, is how many times the index shrinks if the component never fails.",
    "criticality": "Criticality is the share of the index that would go if the component never failed.",
    "marginal": "Marginal importance is what one more failure a year adds to the index.",
}


def column_words(column: str) -> str:
    """`birnbaum_eens` is `Birnbaum importance on EENS`."""
    if column in COLUMNS:
        measure, index = COLUMNS[column]
        return f"{_MEASURE_WORDS.get(measure, measure)} on {column_words(index)}"
    if column.endswith("_change"):
        return f"change in {column_words(column.removesuffix('_change'))}"
    if column in INDICES:
        return "LOLE in days" if column == "lole_days" else column.upper().replace("_", " ")
    return _COLUMN_WORDS.get(column, column)


def measured_columns(title: str, table: Table) -> list[str]:
    """The columns that hold its findings, the one that it is ranked by first."""
    if title == "generators":
        return [name for name in ("factor", "re") if name in table.columns]
    return [name for name in figure_columns(table) if name not in ("name", "kind", "rank", "rank_uncertain")]


def number_in(row: Row, column: str) -> float:
    """0 where there is none."""
    return cell_figure(row, column).value or 0.0


def largest_first(table: Table, column: str, size: Callable[[float], float] = float) -> list[Row]:
    return sorted(table.rows(), key=lambda row: size(number_in(row, column)), reverse=True)


def amount(figure: Figure) -> str:
    return f"{brief(figure)} {figure.unit}".strip()


def heading_of(result: Result) -> str:
    kind = result.swept_kind or result.kind
    heading = VERBS[kind].heading if kind in VERBS else "Scenarios side by side"
    heading = _SUBJECTS.get(result.subject, heading) if kind == "assess" else heading
    if result.kind == "each":
        return f"{heading}, for each {' and '.join(result.swept)}"
    return heading + (f", as {', '.join(result.swept)} varies" if result.swept else "")


def context_of(result: Result) -> str:
    """Its name, its scenario and the place that it is about."""
    place = f"for {result.place.kind} {result.place.name}" if result.place else None
    return ", ".join(dict.fromkeys(filter(None, [result.name, result.scenario, place])))


def explanation_of(result: Result) -> str:
    if "groups" in result.tables:
        return "A group's sensitivity is the relative change of the index over that of the property."
    columns = result.tables["components"].columns if "components" in result.tables else ()
    return " ".join(dict.fromkeys(_MEASURE_MEANINGS[COLUMNS[name][0]] for name in columns if name in COLUMNS))


def model_words(system: System) -> list[str]:
    plant = [*(unit.capacity for unit in system.units), *(branch.capacity for branch in system.branches)]
    counts = [(system.buses, "bus"), (system.units, "unit"), (system.farms, "farm"), (system.storages, "store")]
    words = [counted(len(parts), noun) for parts, noun in [*counts, (system.edges, "connection")] if parts]
    words += [f"{amount(Figure(sum(plant), 'MW'))} installed"] if plant else []
    peak = timeline_of(system).peak
    return words + ([f"{amount(Figure(peak, 'MW'))} peak load"] if peak else [])


def _risk(result: Result) -> str | None:
    if (saifi := result.indices.get("saifi")) and (saidi := result.indices.get("saidi")):
        return f"The average customer is interrupted {amount(saifi)}, and is without supply for {amount(saidi)}."
    lole, eens = result.indices.get("lole"), result.indices.get("eens")
    return f"Load is lost for {amount(lole)}, and {amount(eens)} is not served." if lole and eens else None


def _trend(result: Result) -> str | None:
    table = result.tables.get("sweep")
    column = next((name for name in SWEPT_INDICES if table and name in table.columns), None)
    if not table or column is None or column in result.swept:
        return None
    rows = list(table.rows())
    first, last = (amount(cell_figure(row, column, table.units.get(column, ""))) for row in (rows[0], rows[-1]))
    return f"{column_words(column)} is {first} at {rows[0]['name']}, and {last} at {rows[-1]['name']}."


def _best_scenario(result: Result) -> str | None:
    table = result.tables["scenarios"]
    rows = [row for row in largest_first(table, "eens") if row.get("eens") is not None]
    if len(rows) < 2 or len({row["method"] for row in rows}) > 1:
        return None
    least, most = (cell_figure(row, "eens", table.units.get("eens", "")) for row in (rows[-1], rows[0]))
    if not (gap := movement(least, most)) or not gap.real:
        return "The scenarios do not differ in EENS" + (" by more than their errors or bounds." if gap else ".")
    best, worst = rows[-1]["name"], rows[0]["name"]
    return f"EENS is lowest in “{best}” ({amount(least)}) and highest in “{worst}” ({amount(most)})."


def _worst_load_point(result: Result) -> str | None:
    table, total = result.tables.get("buses"), result.indices.get("eens")
    if not table or len(table) < 2 or not total or not total.value or "eens" not in table.columns:
        return None
    worst = largest_first(table, "eens")[0]
    share = number_in(worst, "eens") / total.value
    whole = "the loss that was found" if total.upper else "the energy not served"
    return f"Bus {worst['name']} bears the most: {share:.0%} of {whole}." if share else None


def _main_culprit(result: Result) -> str | None:
    row = next(result.tables["culprits"].rows(), None) if "culprits" in result.tables else None
    if row is None:
        return None
    cause = f"the outage of {row['name']}" if row["order"] else "a shortage with nothing out"
    return f"The largest cause is {cause}: {cell_figure(row, 'share').value or 0:.0%} of the energy."


def _leaders(result: Result) -> str | None:
    table = result.tables["components"]
    column = measured_columns("components", table)[0]
    rows = [row for row in table.rows() if number_in(row, column) > neutral_value(column) + _NO_EFFECT][:3]
    if not rows:
        return f"No component has any effect by {column_words(column)}."
    unsure = [str(row["name"]) for row in rows if row.get("rank_uncertain")]
    doubt = f" Sampling error leaves the rank of {' and '.join(unsure)} uncertain." if unsure else ""
    names = ", ".join(result.keys[str(row["name"])] for row in rows)
    return f"First by {column_words(column)}: {names}.{doubt}"


def _strongest_lever(result: Result) -> str | None:
    table, change = result.tables["groups"], result.details["change"]
    column = measured_columns("groups", table)[0]
    row = largest_first(table, column, abs)[0]
    ratio = cell_figure(row, column).value
    if ratio is None or not isinstance(change, int | float):
        return None
    cause = f"A change of {100 * change:+.4g}% in the {result.details['property']} of {row['name']}"
    most = ", the most of those tried" if len(table) > 1 else ""
    return f"{cause} changes {column_words(column)} by {100 * change * ratio + 0.0:+.3g}%{most}."


def _security(result: Result) -> str:
    failing, sets = int(result.indices["failing"].value or 0), f"{result.details['sets']:,} sets of outages"
    if not failing:
        return f"None of the {sets} sheds load."
    worst = result.tables["contingencies"].columns["name"][0]
    return f"Load is shed in {failing:,} of the {sets}. The worst is {worst}: {amount(result.indices['worst'])}."


def _largest_effect(result: Result) -> str | None:
    if not (table := result.tables.get("each")):
        return None
    row, column = next(table.rows()), str(result.details["sorted by"])
    figure = cell_figure(row, column, table.units.get(column, ""))
    return f"The largest {column_words(column)} is for {row['name']}: {amount(figure)}."


def _decision(result: Result) -> str:
    cost, (name, figure) = result.indices["cost"], list(result.indices.items())[1]
    if cost.value is None:
        return "No plan was found that meets the standard."
    if not (built := [str(one) for one in result.tables["chosen"].columns["name"]]):
        return f"Build nothing: {column_words(name)} is {amount(figure)}."
    effect = f"{column_words(name)} from {amount(result.indices[f'{name}_now'])} to {amount(figure)}"
    standing = "proved best" if result.details["optimality"] == "proved best" else "the best found"
    return f"Build {some_of(built, 12)} for {amount(cost)}, which takes {effect}. This plan is {standing}."


def finding_of(result: Result) -> str | None:
    """One sentence on what it shows."""
    match result.kind:
        case "assess" if result.subject == "security":
            return _security(result)
        case "each":
            return _largest_effect(result)
        case "plan":
            return _decision(result)
        case "assess":
            return " ".join(filter(None, [_risk(result), _main_culprit(result), _worst_load_point(result)]))
        case "sweep":
            return _trend(result)
        case "comparison":
            return _best_scenario(result)
        case "importance":
            return _leaders(result)
        case "sensitivity":
            return _strongest_lever(result)
        case "rank":
            first = ", then bus ".join(str(name) for name in result.tables["generators"].columns["name"][:3])
            return f"The outside generation that matters most to area {result.details['area']} is at bus {first}."
        case "credit" | "find":
            name, figure = next(iter(result.indices.items()))
            subject = {
                "elcc": "The load that the resource can carry (ELCC)",
                "efc": "The firm capacity that equals the resource (EFC)",
                "peak": "The peak load that meets the target",
                "firm": "The firm capacity needed to meet the target",
            }
            return f"{subject.get(name, name)} is {'undefined' if figure.value is None else amount(figure)}."
        case "dispatch":
            cost, curtailed = result.indices["cost"], result.indices["curtailed"]
            shed = amount(curtailed) if curtailed.value else "no load"
            return f"This state curtails {shed} and costs {amount(cost)}."
    return None
