"""Changes that do less than they seem to, because something else decides the quantity."""

from collections.abc import Callable

from reldsl.checker.draft import Draft, Entity


def why_overridden(
    draft: Draft, entities: list[Entity], prop: str, verb: str, in_megawatts: Callable[[str], bool]
) -> str | None:
    """Why this `set` or `scale` will not have its plain effect. `in_megawatts` tells that of a profile's name."""
    if prop not in ("load", "capacity"):
        return None
    demand = draft.spaces["demand"].get("")
    if prop == "load" and demand and "peak" in demand.values:
        return "the demand has a `peak`, so bus loads only say how it is shared; their total stays"
    if verb == "scale":
        return None
    shared_by = [owner for owner in (*draft.spaces["area"].values(), demand) if owner and "profile" in owner.values]
    for entity in entities:
        layers = [layer.values for layer in (entity, *draft.types_of(entity))]
        profile = next((values["profile"].text for values in layers if "profile" in values), None)
        if profile is not None and in_megawatts(profile):
            return (
                f"{entity.key} follows profile {profile}, which is in MW, so a new {prop} changes nothing; `scale` does"
            )
        if prop == "capacity" and any("states" in values for values in layers):
            return f"the states of {entity.key} are in MW, and stay as they are; `scale` changes them too"
        for owner in shared_by if prop == "load" and profile is None else ():
            if owner.kind == "demand" or any(bus.text == entity.name for bus in owner.values.get("buses", ())):
                if in_megawatts(owner.values["profile"].text):
                    return f"the profile of {owner.key} is in MW, so bus loads only say how it is shared"
                break
    return None
