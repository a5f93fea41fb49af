"""The words of an analysis that must be one of a few: its subject, method, measures and indices."""

from collections.abc import Iterable

from reldsl.base.diagnostics import Mistake, suggest
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.methods import Setup
from reldsl.model.indices import BY_ANY_NAME, INDICES, Index
from reldsl.schema.vocabulary import meant
from reldsl.syntax.tree import Name


def choice(name: Name, choices: Iterable[str], what: str) -> str:
    known = list(dict.fromkeys(choices))
    if name.text.lower() not in known:
        hint = meant(name.text, known) or suggest(name.text, known, "choose from")
        raise Mistake(name.span, f"unknown {what}: `{name.text}`", hint)
    return name.text.lower()


def index_named(name: Name) -> Index:
    if name.text.lower() not in BY_ANY_NAME:
        hint = meant(name.text, BY_ANY_NAME) or f"choose from {', '.join(INDICES)}"
        raise Mistake(name.span, f"unknown index `{name.text}`", hint)
    return BY_ANY_NAME[name.text.lower()]


def check_offered(name: Name, index: Index, setup: Setup, capabilities: Capabilities) -> None:
    if index not in capabilities.indices:
        reason = capabilities.missing_indices.get(index.name)
        raise Mistake(name.span, f"{setup} cannot give {index.name}" + (f" here, because {reason}" if reason else ""))
