"""Changes that do less than they seem to. Each is a warning, and a note on every result below it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from reldsl.base.diagnostics import Span
from reldsl.base.names import some_of
from reldsl.checker.draft import Draft, Entity
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import PROPERTIES
from reldsl.schema.quantities import PerKm

# Whether the profile of this name is in MW.
InMegawatts = Callable[[str], bool]


class Caveat(NamedTuple):
    span: Span
    reason: str

    @property
    def note(self) -> str:
        return f"{self.reason[0].upper()}{self.reason[1:]}."


def names_of(entities: list[Entity]) -> str:
    return some_of(list({f"{entity.kind} {entity.group or entity.name}".strip(): None for entity in entities}))


def left_out(entities: list[Entity], prop: str, verb: str, why: str, span: Span) -> Caveat:
    return Caveat(span, f"`{verb}` of {prop} left out {names_of(entities)}: {why}")


def lacking_kinds(entities: list[Entity], prop: str, verb: str, span: Span) -> Iterator[Caveat]:
    if lacking := [entity for entity in entities if prop not in PROPERTIES[entity.kind]]:
        kinds = " and ".join({KINDS[entity.kind].plural: None for entity in lacking})
        yield left_out(lacking, prop, verb, f"{kinds} have no {prop}", span)


def profile_owners(draft: Draft) -> dict[str, Entity]:
    """For each bus that follows a profile, whose it is: its own, the smallest area's around it, or the demand's."""
    buses, demand = draft.spaces["bus"], draft.spaces["demand"].get("")
    owners = dict.fromkeys(buses, demand) if demand and "profile" in demand.values else {}
    for area in sorted(draft.spaces["area"].values(), key=lambda area: -len(area.values.get("buses", ()))):
        if "profile" in area.values:
            owners |= {name.text: area for name in area.values.get("buses", ())}
    return owners | {name: bus for name, bus in buses.items() if draft.stated(bus, "profile")}


def why_overridden(draft: Draft, entities: list[Entity], prop: str, verb: str, in_megawatts: InMegawatts) -> list[str]:
    """Why something else decides what this `set`, `scale` or `remove` seems to change."""
    if prop == "length":
        rates = {entity: draft.stated(entity, "failure_rate") for entity in entities if prop in PROPERTIES[entity.kind]}
        fixed = [entity for entity, rate in rates.items() if rate and not isinstance(rate, PerKm)]
        reason = f"the failure rate of {names_of(fixed)} is not for each km or mile, so its length changes nothing"
        return [reason] if fixed and verb == "scale" else []
    if prop not in ("load", "capacity"):
        return []
    entities = [entity for entity in entities if prop in PROPERTIES[entity.kind]]
    demand = draft.spaces["demand"].get("")
    if prop == "load" and entities and demand and "peak" in demand.values:
        return ["the demand has a `peak`, so bus loads only say how it is shared; their total stays"]
    if verb == "scale":
        return []
    owners = profile_owners(draft) if prop == "load" else {}
    reasons: dict[str, list[Entity]] = {}
    for entity in entities:
        owner = owners.get(entity.name, entity)
        if (profile := draft.stated(owner, "profile")) and in_megawatts(profile.text):
            if owner is not entity:
                reason = "the profile that {} follows is in MW, so a change of its load only changes how it is shared"
            elif verb == "remove":
                continue
            else:
                reason = f"the profile of {{}} is in MW, so a new {prop} changes nothing; `scale` does"
        elif prop == "capacity" and draft.stated(entity, "states"):
            reason = "the states of {} are in MW, and stay as they are; `scale` changes them too"
        else:
            continue
        reasons.setdefault(reason, []).append(entity)
    return [reason.format(names_of(affected)) for reason, affected in reasons.items()]
