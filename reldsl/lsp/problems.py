"""The checker's messages as the protocol's, sorted by the file that they are shown in."""

import re
from collections.abc import Callable, Iterator

from lsprotocol import types

from reldsl.base.diagnostics import Diagnostic, Fault, Meant, Span
from reldsl.importers.script import quoted
from reldsl.lsp.studies import Study

Locate = Callable[[Span], types.Location | None]
_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}


def _message(found: Diagnostic) -> str:
    return found.reason + (f"\nhint: {found.hint}" if found.hint else "")


def converted(found: Diagnostic, where: types.Range) -> types.Diagnostic:
    return types.Diagnostic(where, _message(found), _SEVERITIES[found.severity], source="reldsl")


def problems_of(study: Study, locate: Locate) -> Iterator[tuple[str, types.Diagnostic]]:
    """Those of another file are shown there, and summed up where the study names that file."""
    elsewhere: dict[Span, list[Diagnostic]] = {}
    for found in study.diagnostics:
        if location := locate(found.span):
            yield location.uri, converted(found, location.range)
        if found.span.source.name != study.source.name:
            elsewhere.setdefault(study.leading_to(found.span), []).append(found)
    for span, group in elsewhere.items():
        if location := locate(span):
            first = min(group, key=lambda one: one.severity != "error")
            summary = converted(first, location.range)
            summary.message = f"{first.span}: {summary.message}" + f"\nand {len(group) - 1} more" * (len(group) > 1)
            summary.related_information = [
                types.DiagnosticRelatedInformation(at, one.reason) for one in group if (at := locate(one.span))
            ]
            yield location.uri, summary


def replacement(found: Diagnostic) -> str | None:
    """What to put in place of the text that it marks, if its hint says."""
    if not isinstance(found.hint, Meant):
        return None
    marked, text = found.span.text, found.hint.text
    if marked.startswith('"') and marked.endswith('"') and not text.startswith('"'):
        # The hint for a missing file names its neighbour, and not its folder.
        is_file = "/" in marked and "." in text and "/" not in text and found.fault is not Fault.UNKNOWN_NAME
        return (marked[: marked.rindex("/") + 1] if is_file else '"') + text.replace('"', '""') + '"'
    if (written := found.hint.written) and written != marked and written in marked and not marked.startswith('"'):
        before, _, after = marked.rpartition(written)
        return before + text + after
    return quoted(text) if found.fault is Fault.UNKNOWN_NAME and not re.fullmatch(r'[\w.\-]+|".*"', text) else text
