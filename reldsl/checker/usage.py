"""Which kinds and properties a model uses, so that a method can say what it leaves aside."""

from reldsl.checker.draft import Draft, Entity
from reldsl.model.components import Component
from reldsl.model.system import Use
from reldsl.schema.aspects import Aspect
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import OUTAGE_DATA, PROPERTIES, TABLE

_YES_BY_DEFAULT = {prop.name for prop in TABLE if prop.default == "yes"}
# On what is normally open these limit no power flow, but only the load that it picks up as a tie.
_LIMITS, _OF_TIES = ("rating", "reverse_rating", "profile", "reverse_profile"), "ratings of open ties"


def uses_of(draft: Draft, components: list[Component]) -> tuple[Use, ...]:
    """A value of 0 or `no` is no use, and nor is a component that is out for good."""
    gone = {part.key for part in components if part.outage.unavailability == 1}
    examples: dict[tuple[str, str], Entity] = {}
    seen = set[object]()
    for entity in draft:
        if entity.kind != "type" and not (gone and entity.key in gone):
            # Of the many that are written alike, the first is the example.
            values = entity.values
            form = entity.kind, "type" in values and values["type"].text, *values, *map(bool, values.values())
            if form in seen:
                continue
            seen.add(form)
            examples.setdefault((entity.kind, ""), entity)
            for layer in (entity, *draft.types_of(entity)):
                for name, value in layer.values.items():
                    if value or (value is False and name in _YES_BY_DEFAULT):
                        of_tie = name in _LIMITS and draft.stated(entity, "open")
                        examples.setdefault((entity.kind, _OF_TIES if of_tie else name), entity)
    uses = []
    for (kind, name), entity in examples.items():
        prop, plural = PROPERTIES[kind].get(name), KINDS[kind].plural
        if prop and prop.aspect:
            uses.append(Use(prop.aspect.name, "locations" if name == "at" else name, f"the {name} of {entity.key}"))
        elif name == _OF_TIES:
            uses.append(Use(Aspect.PROTECTION.name, name, f"the rating of {entity.key}"))
        elif kind != "bus" and not name:
            uses.append(Use(KINDS[kind].aspect.name, plural, entity.key))
        elif kind == "bus" and name in OUTAGE_DATA:
            # A bus holds load whatever the method, so only its outages belong to the network.
            uses.append(Use(Aspect.NETWORK.name, "outages of buses", entity.key))
    return tuple(uses)
