from dataclasses import dataclass, fields, replace

import pytest
from support import system_of

from reldsl.engines.execution.identity import fingerprint, format_1_fingerprint
from reldsl.model.components import Bus

SYSTEM = system_of('include "rbts"')


@dataclass(slots=True, kw_only=True)
class Node(Bus):
    """`Bus`, as a later version may have it."""

    subscribers: int = 0


def with_nodes(**new):
    def node(bus):
        return Node(**{field.name: getattr(bus, field.name) for field in fields(bus)}, **new)

    return SYSTEM.with_components(map(node, SYSTEM.buses))


@pytest.mark.parametrize("hashed", [fingerprint, format_1_fingerprint])
def test_only_content_counts(hashed):
    assert hashed(with_nodes()) == hashed(SYSTEM)
    others = [with_nodes(subscribers=1), with_nodes(subscribers=2), replace(SYSTEM, base=10.0), SYSTEM]
    assert len(set(map(hashed, others))) == len(others)
