"""What a method does with each aspect of a study. Nothing that a script says is passed over without a word."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from reldsl.base.refusal import Refusal
from reldsl.model.system import System
from reldsl.schema.aspects import Aspect


@dataclass(frozen=True, eq=False)
class Coverage:
    """`ignores` gives what the user is told, and `refuses` what to do instead. Every aspect is in one of the three."""

    models: tuple[Aspect, ...]
    ignores: Mapping[Aspect, str]
    refuses: Mapping[Aspect, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        declared = [Aspect.SCRIPT, *self.models, *self.ignores, *self.refuses]
        if wrong := [aspect.name for aspect in Aspect if declared.count(aspect) != 1]:
            raise TypeError(f"a method must say once whether it models, ignores or refuses {', '.join(wrong)}")

    def check(self, system: System) -> None:
        for use in system.uses:
            if hint := self.refuses.get(Aspect[use.aspect]):
                reason = f"this method cannot follow {Aspect[use.aspect].value}, such as {use.example}"
                raise Refusal(reason, hint.format(use.word), structural=True)

    def notes(self, system: System) -> list[str]:
        words: dict[str, dict[str, None]] = {}
        for use in system.uses:
            if reason := self.ignores.get(Aspect[use.aspect]):
                words.setdefault(reason, {})[use.word] = None
        return [f"{reason} Not used: {', '.join(unused)}." for reason, unused in words.items()]
