"""What `scale` has done to profiles in MW and to the whole load. It reaches only what was given above it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from reldsl.checker.caveats import Caveat, profile_owners
from reldsl.checker.draft import Draft, Entity, Scaling
from reldsl.model.components import Bus, Demand, Profile


def _product(scalings: Iterable[Scaling]) -> float:
    return math.prod((scaling.factor for scaling in scalings), start=1.0)


class ScaledSeries:
    """`caveats` gathers the scalings that a later profile has replaced."""

    def __init__(self, draft: Draft, profiles: Mapping[str, Profile]) -> None:
        self._draft, self._profiles = draft, profiles
        self.caveats: dict[Caveat, None] = {}

    def _series_since(self, owner: Entity | None) -> int | None:
        """When it got the profile that it has, if that is in MW."""
        name = self._draft.stated(owner, "profile") if owner else None
        if not (owner and name and name.text in self._profiles and self._profiles[name.text].measure == "power"):
            return None
        changed = self._draft.spaces["profile"][name.text].given_at
        return max(owner.since("profile"), 0, *(changed[word] for word in changed.keys() - {"", "step"}))

    def _reaching(self, scalings: tuple[Scaling, ...], owner: Entity, since: int) -> list[Scaling]:
        for scaling in scalings:
            if scaling.number < since and scaling.factor != 1:
                name = self._draft.stated(owner, "profile").text
                reason = f"`scale` does not reach profile {name}, which is in MW and is given below it"
                self.caveats[Caveat(scaling.span, reason)] = None
        return [scaling for scaling in scalings if scaling.number >= since]

    def of(self, part: Entity) -> float:
        """The factor on the capacity, rating or power of anything but a load."""
        since = self._series_since(part) if part.scalings else None
        return _product(part.scalings if since is None else self._reaching(part.scalings, part, since))

    def _bus(self, bus: Bus, owner: Entity | None, whole: tuple[Scaling, ...]) -> tuple[Bus, bool]:
        """With its own scalings and those of the `whole` load, and whether all of the latter reach it."""
        entity, since = self._draft.spaces["bus"][bus.name], self._series_since(owner)
        on_load = [scaling for scaling in whole if scaling.number >= entity.since("load")]
        if owner is None or since is None:
            scaled = replace(bus, load=bus.load * _product(on_load), series_factor=_product(entity.scalings))
            return scaled, len(on_load) == len(whole) or not bus.load
        own, on_series = self._reaching(entity.scalings, owner, since), self._reaching(whole, owner, since)
        load = bus.load * _product(scaling for scaling in on_load if scaling.number < since)
        if owner is not entity:
            own = [scaling for scaling in own if scaling.number >= entity.since("load")]
        factor = _product(own) * _product(on_series)
        if factor or owner is entity:
            load *= _product(on_series)
        else:
            # It draws nothing, but keeps its share, so that the other buses do not take that up.
            zero = next((at for at, scaling in enumerate(own) if not scaling.factor), None)
            load = (load if zero is None else own[zero].before or 0.0) / _product(own[:zero])
        return replace(bus, load=load, series_factor=factor), len(on_series) == len(whole)

    def loads(self, buses: list[Bus], demand: Demand) -> tuple[list[Bus], Demand]:
        """The demand carries the scalings of the whole load if they reach all of it, and else each bus does."""
        if not self._draft.scales:
            return buses, demand
        entity = self._draft.spaces["demand"].get("")
        whole = entity.scalings if entity else ()
        owner_of: Callable[[str], Entity | None] = profile_owners(self._draft).get
        each = [self._bus(bus, owner_of(bus.name), whole) for bus in buses]
        since = None if any(bus.load for bus, _ in each) else self._series_since(entity)
        on_no_bus = self._reaching(whole, entity, since) if entity and since is not None else None
        reach_all = all(reached for _, reached in each) and (on_no_bus is None or len(on_no_bus) == len(whole))
        if whole and reach_all and _product(whole):
            buses = [self._bus(bus, owner_of(bus.name), ())[0] for bus in buses]
            return buses, replace(demand, series_factor=_product(whole))
        factor = _product(on_no_bus or ())
        if not factor:
            return [bus for bus, _ in each], replace(demand, profile=None)
        buses = [replace(bus, series_factor=bus.series_factor / factor) for bus, _ in each]
        return buses, replace(demand, series_factor=factor)
