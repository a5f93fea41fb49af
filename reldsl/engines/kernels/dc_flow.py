"""The DC power flow from sparse factors.

Fields are gathered into records, since a kernel with few arrays compiles much faster. Their whole numbers are unsigned,
which spares a test for negative indices.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Floats
from reldsl.engines.kernels.jit import Records, inner


def record(whole: str = "", real: str = "", flags: str = "") -> np.dtype[np.void]:
    """The type of a record with the fields that these words name."""
    kinds = (real, np.float64), (whole, np.uint32), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


OPERATION, NODE = record("target source", "factor"), record("place", "scale")
BRANCH = record("tail head", "susceptance shift", "is_link")
# A branch's part in an interface. The limits are the branches, and then the interfaces.
MEMBER = record("limit branch", "weight")


class Circuit(NamedTuple):
    """A grid with every branch in: see `Grid.substitution`."""

    operations: Records
    nodes: Records
    branches: Records
    members: Records


@inner
def find_angles(circuit: Circuit, injected: Floats, angles: Floats) -> None:
    """Writes the `angles` [node] for MW `injected` [node], which it leaves at zero."""
    operations, nodes = circuit.operations, circuit.nodes
    for at in range(len(operations)):
        injected[operations[at].target] -= operations[at].factor * injected[operations[at].source]
    for at in range(len(nodes)):
        angles[at] = injected[nodes[at].place] * nodes[at].scale
        injected[nodes[at].place] = 0.0
