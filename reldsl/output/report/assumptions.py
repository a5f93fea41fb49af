"""What the figures rest on: the models, their data, what never fails and how load is shed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby

from reldsl.base.refusal import Refusal
from reldsl.interpreter import Outcome
from reldsl.model.components import Component, Edge
from reldsl.model.results import Figure, Result
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.output.report.markup import escaped, grid
from reldsl.output.report.wording import amount, listed
from reldsl.output.text import counted
from reldsl.schema.kinds import KINDS

_BY_CONNECTION = ("supply", "distribution")
_MOST_VARIANTS = 8


def model_words(system: System) -> list[str]:
    plant = [*(unit.capacity for unit in system.units), *(branch.capacity for branch in system.branches)]
    counts = [(system.buses, "bus"), (system.units, "unit"), (system.farms, "farm"), (system.storages, "store")]
    words = [counted(len(parts), noun) for parts, noun in [*counts, (system.edges, "connection")] if parts]
    words += [f"{amount(Figure(sum(plant), 'MW'))} installed"] if plant else []
    with suppress(Refusal):
        words += [f"{amount(Figure(peak, 'MW'))} peak load"] if (peak := timeline_of(system).peak) else []
    return words


def _is_of_one_state(result: Result) -> bool:
    """Whether outage data play no part in it."""
    return result.subject in ("", "security")


def _model(result: Result, system: System) -> str:
    return f"{system.title}: " * bool(system.title) + ", ".join(model_words(system))


def _load(result: Result, system: System) -> str:
    if "load" not in result.details:
        return f"{result.details['level']:g} times each load's peak" if "level" in result.details else ""
    return str(result.details["load"])


def _method(result: Result, system: System) -> str:
    return result.method + (f", to order {result.details['order']}" if "order" in result.details else "")


def _never_failing(result: Result, system: System) -> str:
    if _is_of_one_state(result):
        return ""
    by_kind: dict[str, list[Component]] = {}
    unseen = {part.key for part in (*system.buses, *system.edges)} if result.subject == "generation" else set()
    for part in system.components:
        if part.kind not in ("farm", "common") and part.key not in unseen:
            by_kind.setdefault(part.kind, []).append(part)
    words = ["the network, which is left out"] * (result.subject == "generation")
    for kind, parts in by_kind.items():
        # A breaker that can stick does fail, though it has no outages of its own.
        perfect = [part.name for part in parts if not (part.can_fail or (isinstance(part, Edge) and part.stuck))]
        plural = KINDS[kind].plural
        if len(perfect) == len(parts) > 1:
            words.append(f"all {plural}")
        elif len(perfect) > 6:
            words.append(f"{len(perfect):,} of {len(parts):,} {plural}")
        elif perfect:
            words.append(f"{plural if len(perfect) > 1 else kind} {listed(perfect)}")
    return "; ".join(words) or "every component can fail"


def _outages(result: Result, system: System) -> str:
    if _is_of_one_state(result):
        return ""
    ties = [counted(len(system.commons), "common cause")] * bool(system.commons)
    ties += ["rates that follow a profile"] * bool(system.outage_profiles)
    words = "components fail independently" + f", but for {' and '.join(ties)}" * bool(ties)
    return words + "; a fault may also open the switchgear around it" * (result.subject in _BY_CONNECTION)


def _shedding(result: Result, system: System) -> str:
    if result.subject == "generation":
        return "the loss is the total load less all that is available, wherever it is"
    if result.subject in _BY_CONNECTION:
        return "a load point loses all its load while it is cut off from every source"
    if not result.subject and "shedding" not in result.details:
        return ""
    is_priced = any(bus.iear is not None for bus in system.buses)
    if system.shedding == "least_energy":
        rule = "the fewest MW are shed" + ", and cost only breaks ties" * is_priced
    elif is_priced:
        rule = "load is shed at the least cost, by each bus's cost of energy not served (iear)"
    else:
        rule = "the fewest MW are shed, as no bus has a cost of energy not served (iear)"
    rule += "; curtailable load is the cheapest to shed" * any(bus.curtailable for bus in system.buses)
    if system.sharing == "own_first":
        return f"{rule}; no bus sheds more than it lacks by itself"
    return f"{rule}; buses that tie share the cut in proportion to load, as far as the network allows"


_TOPICS: dict[str, Callable[[Result, System], str]] = {
    "System": _model,
    "Load": _load,
    "Method": _method,
    "Outages": _outages,
    "What never fails": _never_failing,
    "Shedding rule": _shedding,
}


def _sections(numbers: Sequence[int]) -> str:
    """Such as `1–3, 5`."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}\N{EN DASH}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _rows(outcome: Outcome) -> Iterator[tuple[str, str, str]]:
    """Topic, assumption and the sections that it holds for."""
    plan = outcome.plan
    files = [path.name for path in plan.inputs]
    read = f"read from {listed(files, 12)}; the last section has paths and hashes" if files else "the script itself"
    for words in (*plan.about.sources, read, *plan.notes):
        yield "Data sources", words, "all"
    pairs = enumerate(zip(outcome.results, outcome.systems, strict=True), 1)
    analyses = [(at, result, system) for at, (result, system) in pairs if result.kind != "comparison"]
    for topic, describe in _TOPICS.items():
        found: dict[str, list[int]] = {}
        for at, result, system in analyses:
            if words := describe(result, system):
                found.setdefault(words, []).append(at)
        for words, numbers in list(found.items())[:_MOST_VARIANTS]:
            yield topic, words, "all" if len(numbers) == len(analyses) else _sections(numbers)
        if rest := list(found.values())[_MOST_VARIANTS:]:
            numbers = sorted(at for some in rest for at in some)
            yield topic, f"{counted(len(rest), 'other variant')}: see the script", _sections(numbers)


def assumptions_html(outcome: Outcome) -> str:
    cells = [
        [f"<b>{topic}</b>" * (not at), escaped(words[:1].upper() + words[1:]), sections]
        for topic, rows in groupby(_rows(outcome), lambda row: row[0])
        for at, (_, words, sections) in enumerate(rows)
    ]
    swept = '<p class="facts">A sweep or a loop is described as in its first run.</p>'
    table = grid(["topic", "assumption", "sections"], cells, [True] * 3)
    return f'<div class="assumptions">{table}{swept * any(one.swept for one in outcome.results)}</div>'
