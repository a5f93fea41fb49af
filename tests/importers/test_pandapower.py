import json
import math

import numpy as np
import pytest
from support import ROOT, checked, errors_of, last_result, system_of

from reldsl.importers.pandapower.reader import script_from_net

SAMPLES = ROOT / "tests/importers/samples"
NET = (SAMPLES / "town.json").read_text()
IMPORT = 'import pandapower "town.json"'


class Frame:
    """As much of a data frame as the reader uses, with NumPy's numbers and NaN for no value."""

    def __init__(self, saved):
        parts = json.loads(saved["_object"])
        self.index, self.columns, self._rows = np.array(parts["index"]), parts["columns"], parts["data"]

    def itertuples(self, index, name):
        plain = {type(None): lambda cell: math.nan, bool: np.bool_, int: np.int64, float: np.float64}
        return (tuple(plain.get(type(cell), lambda same: same)(cell) for cell in row) for row in self._rows)


def net_object(text=NET):
    return {name: Frame(one) if isinstance(one, dict) else one for name, one in json.loads(text)["_object"].items()}


def test_loads_and_sources():
    plan = checked(IMPORT, SAMPLES)
    parts = plan.system.by_key
    assert (parts["bus 2"].load, parts["bus 3"].load, parts["bus 1"].shunt) == (3, 0, 0.1 * 2 * 4)
    assert [(u.name, u.capacity, u.pmin, u.cost, u.fixed_cost) for u in plan.system.units] == [
        ("ext_grid_0", 38, 0, 0, 0),
        ("gen_0", 6, 2, 30, 5),
        ("sgen_0", 1.5, 0, (10 + 20) / 1.5, 0),
    ]
    store = parts["storage storage_0"]
    assert (store.power, store.energy, store.initial) == (2, 8, 0.5)
    assert "Out of service, and left out: bus 9, load_2, line_2." in plan.notes


def test_branches():
    edges = {edge.name: edge for edge in system_of(IMPORT, SAMPLES).edges}
    for circuit in ("line_0.1", "line_0.2"):
        assert (edges[circuit].x, edges[circuit].rating) == pytest.approx((2 / 40, math.sqrt(3) * 20 * 0.4))
    assert (edges["line_1"].normally_open, edges["switch_0"].kind) == (True, "breaker")
    assert (edges["trafo_0"].x, edges["trafo_0"].shift) == pytest.approx((0.12 * 0.4 * 1.05 * 1.05, math.radians(150)))
    # On 10 MVA the pairs have 0.05, 0.08 and 0.09 pu.
    assert [edges[f"trafo3w_0.{side}"].x for side in ("hv", "mv", "lv")] == pytest.approx([0.03, 0.02, 0.06])
    assert (edges["dcline_0"].rating, edges["dcline_0"].reverse_rating) == (3, 0)


def test_the_object_gives_the_same_system_as_its_json():
    assert system_of(script_from_net(net_object())).components == system_of(IMPORT, SAMPLES).components


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"dcline"', '"tcsc"', "`tcsc` has no counterpart"),
        ("x_ohm_per_km", "x", "line 0 has no x_ohm_per_km"),
        ("[2, 4, 0.5", "[5, 4, 0.5", "bus 5, which is not among the buses"),
        ("21, 13, 5", "21, 4, 5", "is above its vk_percent"),
        ('"sn_mva": 10', '"sn_kva": 10', "no sn_mva"),
        ('"bus": {', '"node": {', "no table of buses"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, words):
    (tmp_path / "town.json").write_text(text := NET.replace(old, new))
    (error,) = errors_of(IMPORT, tmp_path)
    assert words in error.reason
    with pytest.raises(ValueError, match=words):
        script_from_net(net_object(text))


def test_what_is_not_a_network(tmp_path):
    (tmp_path / "town.json").write_text(NET[:300])
    assert "not JSON" in errors_of(IMPORT, tmp_path)[0].reason
    with pytest.raises(ValueError, match="not a str"):
        script_from_net("town.json")


def test_lines_keep_their_length():
    edges = system_of(f"{IMPORT}\nset lines: failure_rate 0.1 /km/yr, mttr 5 h", SAMPLES).by_key
    assert [edges[f"line {name}"].outage.failure_rate for name in ("line_0.1", "line_1")] == pytest.approx([0.5, 0.1])


def test_switches_at_the_ends_of_lines_can_be_kept():
    """A ring of three lines, open at bus 2. A fault on the open line trips the breaker that it hangs on."""

    def table(columns, *rows):
        return Frame({"_object": json.dumps({"columns": columns.split(), "index": [*range(len(rows))], "data": rows})})

    net = {
        "sn_mva": 1,
        "bus": table("vn_kv", [20], [20], [20]),
        "ext_grid": table("bus", [0]),
        "load": table("bus p_mw", [1, 1], [2, 1]),
        "line": table("from_bus to_bus length_km x_ohm_per_km", [0, 1, 1, 0.4], [0, 2, 2, 0.4], [1, 2, 4, 0.4]),
        "switch": table(
            "bus element et type closed",
            [0, 0, "l", "CB", True],
            [0, 1, "l", "CB", True],
            [1, 2, "l", "LBS", True],
            [2, 2, "l", "LBS", False],
        ),
    }
    data = "set lines: failure_rate 0.1 /km/yr, mttr 5 h\nset switches: switching 1 h\nassess distribution"
    buses = last_result(script_from_net(net, switches="keep") + data).tables["buses"].columns
    assert (buses["lolf"], buses["lole"]) == (pytest.approx([0.5, 0.2]), pytest.approx([0.1 * 5 + 0.4 * 1, 0.2 * 5]))
    net["switch"] = table("bus element et", [2, 0, "l"])
    with pytest.raises(ValueError, match="no branch that ends at bus 2"):
        script_from_net(net, switches="keep")
