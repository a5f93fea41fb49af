"""The generator of the synthetic network, and the file written from it."""

import runpy
from collections import Counter

from support import ROOT, system_of

synthetic = runpy.run_path(str(ROOT / "benchmarks/synthetic_network.py"))["synthetic"]


def test_the_file_is_what_the_generator_writes():
    assert (ROOT / "studies/parts/synthetic_network.rel").read_text(encoding="utf-8") == synthetic()


def test_it_has_the_shape_of_the_network_in_the_paper():
    system = system_of(synthetic())
    assert Counter(bus.name.split("_")[0] for bus in system.buses if bus.load) == {"P132": 52, "P63": 33}
    assert len({edge.name.split("_")[0] for edge in system.edges if edge.kind == "transformer"}) == 15
    assert 2400 < sum(part.can_fail for part in system.components) < 2600


def test_size_and_seed_change_it():
    assert synthetic(2).count(", load ") == 170
    assert synthetic(seed=1) != synthetic()
