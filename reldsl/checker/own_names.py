"""Puts the model's own names into hints that the parser gave without knowing them."""

import re
from dataclasses import replace

from reldsl.base.diagnostics import Diagnostic, Fault, Meant, closest
from reldsl.checker.draft import Draft

_BARE_CREDIT = re.compile(r"credit \w+ of (\S+) on")


def _selector(name: str, draft: Draft, may_be_slip: bool) -> str | None:
    """A name that a bus shares with a component is more likely meant as the component."""
    for space in sorted(draft.spaces, key=lambda space: space != "component"):
        if found := draft.named(space, name.strip('"')):
            return f"{found[0].kind} {name}"
    match = may_be_slip and closest(name, draft.spaces["component"])
    return _selector(match, draft, False) if match and re.fullmatch(r"[\w.\-]+", match) else None


def with_own_names(found: Diagnostic, draft: Draft) -> Diagnostic:
    hint = found.hint
    if found.fault is Fault.NAME_WITHOUT_KIND:
        selector = _selector(found.span.text, draft, may_be_slip=not isinstance(hint, Meant))
        return replace(found, hint=Meant(selector)) if selector else found
    text = hint.text if isinstance(hint, Meant) and found.fault is Fault.REPHRASED else ""
    if (bare := _BARE_CREDIT.match(text)) and (selector := _selector(bare[1], draft, False)):
        return replace(found, hint=Meant(text[: bare.start(1)] + selector + text[bare.end(1) :]))
    return found
