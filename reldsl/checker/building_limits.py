"""Limits that may follow profiles, and interfaces, from their declarations."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reldsl.base.diagnostics import AlreadyReported, Diagnostics, Mistake
from reldsl.base.names import name_order
from reldsl.checker.draft import Draft, Entity
from reldsl.model.components import Interface, Profile
from reldsl.schema.kinds import KINDS
from reldsl.schema.properties import LIMITS

Values = dict[str, Any]
_CARRIERS = ("line", "transformer", "link")


def limit_fields(
    entity: Entity, values: Values, profile_of: Callable[[str], Profile], scaled: float, diagnostics: Diagnostics
) -> Values:
    """Each limit that is stated or has a profile, at its highest, and `follows`.

    Shares multiply the figure. A profile in MW is the limit, times what it is `scaled` by; a figure then only caps it.
    """
    figures, fields, follows = dict[str, float | None](), dict[str, Any](), dict[str, Profile]()
    for name, (word, default) in LIMITS[entity.kind].items():
        figures[name] = figure = values.get(name, figures.get(default))
        inherited = follows.get(default) if name == "reverse_rating" else None
        if word in values:
            profile = profile_of(word)
        elif inherited and (name not in values or inherited.measure == "share"):
            fields[name], follows[name] = (
                (values[name] * inherited.peak if name in values else fields[default]),
                inherited,
            )
            continue
        else:
            fields |= {name: values[name]} if name in values else {}
            continue
        if profile.measure == "power":
            factor = scaled if word == "profile" else 1.0
            if name in values and profile.peak * factor > values[name] * (1 + 1e-9):
                reason = f"profile {profile.name} goes above the {name} of {entity.key}, which caps it"
                diagnostics.warn(entity.span_of(name), reason, f"leave out {name} to follow the profile alone")
                capped = np.minimum(profile.levels, values[name] / factor)
                profile = replace(profile, name=f"{profile.name} of {entity.key}, as its {name}", levels=capped)
            figure = factor
        elif figure is None:
            reason = f"profile {profile.name} holds shares, but {entity.key} has no {name} for them to multiply"
            raise Mistake(
                entity.span_of(word), reason, f"give it `{name}`" + ", or give the profile in MW" * (name != "energy")
            )
        fields[name], follows[name] = figure * profile.peak, profile
    if "reverse_rating" in figures:
        fields.setdefault("reverse_rating", fields.get("rating", math.inf))
    return fields | {"follows": tuple(follows.items())}


def build_interface(draft: Draft, entity: Entity, limits: Values) -> Interface:
    """`limits` are its `limit_fields`."""
    values, example = entity.values, f"for example: {KINDS['interface'].example}"
    if entity.flawed:
        raise AlreadyReported
    if "components" in values and "weights" in values:
        raise Mistake(entity.span_of("weights"), f"{entity.key} has both components and weights", "keep one of the two")
    if math.isinf(limits["reverse_rating"]) and "rating" not in limits:
        raise Mistake(entity.span, f"{entity.key} needs `rating`", example)
    members: dict[str, float] = {}
    for name, weight in values.get("weights") or [(name, 1.0) for name in values.get("components", ())]:
        for member in draft.named("component", name.text):
            if member.kind not in _CARRIERS:
                raise Mistake(
                    name.span, f"{name.text} is a {member.kind}", "an interface adds up lines, transformers and links"
                )
            if member.key in members:
                raise Mistake(name.span, f"{member.name} is in {entity.key} twice")
            members[member.key] = weight
    counted = tuple((key, members[key]) for key in sorted(members, key=name_order) if members[key])
    if not counted:
        raise Mistake(entity.span, f"{entity.key} needs `components`, or `weights` that are not all 0", example)
    return Interface(entity.name, counted, limits.get("rating", math.inf), limits["reverse_rating"], limits["follows"])
