"""The open scripts, and the check of each that no other includes."""

import os
import traceback
from dataclasses import dataclass
from functools import cached_property

from reldsl.base.diagnostics import Diagnostic, Source, Span
from reldsl.checker.planner import Planner
from reldsl.syntax.memory import Memory, Remembering


def identity(source: Source) -> str:
    """The same for every way of naming a file."""
    return os.path.realpath(source.path) if source.path else source.name


@dataclass
class Study:
    source: Source
    inputs: Remembering
    diagnostics: list[Diagnostic]

    @cached_property
    def files(self) -> set[str]:
        """All that it reads."""
        return {os.path.realpath(path) for path in self.inputs.stamps if "\0" not in str(path)}

    def leading_to(self, span: Span) -> Span:
        """The place in the study's own script that leads to this one, through includes and imports."""
        for _ in range(len(self.inputs.named_at) + 1):
            if span.source.name == self.source.name:
                return span
            if span.source.path not in self.inputs.named_at:
                break
            span = self.inputs.named_at[span.source.path]
        return Span(self.source, 0, 0)


class Studies:
    """`scripts` and `checked` go by `identity`."""

    def __init__(self) -> None:
        self.memory = Memory()
        self.scripts: dict[str, Source] = {}
        self.checked: dict[str, Study] = {}

    def put(self, source: Source) -> None:
        self.scripts[identity(source)] = source
        self.memory.unsaved[identity(source)] = source.text

    def drop(self, key: str) -> None:
        self.scripts.pop(key, None)
        self.memory.unsaved.pop(key, None)
        if not self.scripts:
            self.memory = Memory()

    def _check(self, source: Source) -> Study:
        self.memory.age()
        inputs = Remembering(self.memory)
        try:
            return Study(source, inputs, Planner(inputs=inputs).feed(source).diagnostics)
        except Exception as error:
            traceback.print_exc()
            reason = f"a bug in reldsl stopped the check of this study: {error!r}"
            return Study(source, inputs, [Diagnostic(Span(source, 0, 0), reason)])

    def refresh(self) -> None:
        """Checks what has changed, here or on disk. A part has no meaning alone, so it is checked with its study."""
        before, checked = self.checked, dict[str, Study]()
        for key in sorted(self.scripts, key=lambda key: key not in before):
            if any(key in study.files for study in checked.values()):
                continue
            study = before.get(key)
            if not (study and study.source is self.scripts[key] and self.memory.is_current(study.inputs.stamps)):
                study = self._check(self.scripts[key])
            checked = {other: one for other, one in checked.items() if other not in study.files} | {key: study}
        self.checked = checked

    def root_of(self, source: Source) -> Source:
        """The open script that included this one when it was last checked, or else itself."""
        key = identity(source)
        roots = (root for root, study in self.checked.items() if key in study.files and root in self.scripts)
        return self.scripts[next(roots, key)]
