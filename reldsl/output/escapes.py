"""Data that may end up on a terminal keeps every character but those that could steer one."""

import re

# Control characters other than tab and line feed, and those that reorder a line.
_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def inert(text: str) -> str:
    """Each is spelled out, as `<U+001B>`, so that names which differ still do."""
    return _STEERING.sub(lambda found: f"<U+{ord(found[0]):04X}>", text)
