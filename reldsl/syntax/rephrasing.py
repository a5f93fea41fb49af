"""Statements as an engineer might say them, put into the language for a hint."""

import re

from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.kinds import kind_named
from reldsl.schema.options import ALL_PROPERTY_NAMES
from reldsl.schema.statements import MEASURES
from reldsl.schema.vocabulary import translated

_SIZE_OF = {"unit": "capacity", "bus": "load", "storage": "power"} | dict.fromkeys(
    ("line", "transformer", "link", "interface"), "rating"
)


def _scale(what: str, factor: str) -> str | None:
    words = what.split()
    if what.lower() in ("load", "loads", "demand", "peak", "peak load"):
        return f"scale demand: peak {factor}"
    if len(words) > 2 and words[1].lower() == "of":
        return f"scale {' '.join(words[2:])}: {words[0]} {factor}"
    if len(words) > 1 and words[-1].lower() in ALL_PROPERTY_NAMES:
        return f"scale {' '.join(words[:-1])}: {words[-1]} {factor}"
    size = _SIZE_OF.get(kind_named(words[0]))
    return f"scale {what}: {size} {factor}" if size else None


def _rank(what: str, by: str) -> str | None:
    if index := by if by in BY_ANY_NAME else translated(by, BY_ANY_NAME):
        return f"importance criticality on {index} of {what}"
    measure = by if by in MEASURES else "criticality" if by in ("importance", "risk") else translated(by, MEASURES)
    return f"importance {measure} on eens of {what}" if measure else None


def rephrased(text: str) -> str | None:
    """The statement that was surely meant, if there is one."""
    text = " ".join(text[:400].split())
    if found := re.fullmatch(r"scale ([^:]+) by (\S+(?: ?%)?)", text, re.I):
        return _scale(found[1], found[2])
    if found := re.fullmatch(r"(?:rank|sort) ([^:]+) by (\w+)", text, re.I):
        return _rank(found[1], found[2].lower())
    if found := re.fullmatch(r"(elcc|efc)(?: of)? ([^:]+?)( on \w+)?", text, re.I):
        return f"credit {found[1].lower()} of {found[2]}{found[3] or ' on eens'}"
    if found := re.fullmatch(r"set (?:load|demand|peak)(?: to| =|:)? (\d[\d.]* ?[kMG]W)", text, re.I):
        return f"demand: peak {found[1]}"
    if found := re.fullmatch(r"load(?: \S+)? at (\S+): (?:\w+ )?(\d[\d.]* ?[kMG]W)", text, re.I):
        return f"set bus {found[1]}: load {found[2]}"
    return None
