"""PRAS files, written here."""

import h5py
import numpy as np
import pytest
from cli_support import cli
from support import checked, errors_of, last_result, rows_of, system_of, values_of

NEVER = {"failureprobability": 0.0, "repairprobability": 1.0}
TENTH = {"failureprobability": 0.1, "repairprobability": 0.9}
STORE = {"chargecapacity": 10, "dischargecapacity": 10, "energycapacity": 10, "chargeefficiency": 1.0}
STORE |= {"dischargeefficiency": 1.0, "carryoverefficiency": 1.0, **NEVER}
COLUMNS = {"regions": "name", "interfaces": "region_from region_to", "lines": "name category region_from region_to"}
IMPORT = 'import pras "system.pras"\n'


def write(folder, steps=1, attributes=(), **groups):
    """Each group maps its rows, as words parted by commas, to their figures: a number, or one for each step."""
    with h5py.File(folder / "system.pras", "w") as file:
        file.attrs.update(pras_dataversion="v0.8.0", start_timestamp="2020-01-01T00:00:00-07:00", timestep_count=steps)
        file.attrs.update(timestep_length=1, timestep_unit="h", power_unit="MW", energy_unit="MWh")
        file.attrs.update(attributes)
        for name, members in groups.items():
            columns = [(column, "S128") for column in COLUMNS.get(name, "name category region").split()]
            file[f"{name}/_core"] = np.array([tuple(row.encode().split(b",")) for row in members], columns)
            for matrix in next(iter(members.values())):
                series = [np.broadcast_to(figures[matrix], steps) for figures in members.values()]
                file.create_dataset(f"{name}/{matrix}", data=np.transpose(series), compression="gzip")
    return folder


def two_regions(folder, limit=8, **more):
    return write(
        folder,
        regions={"A": {"load": 8}, "B": {"load": 9}},
        generators={"GA,gas,A": {"capacity": 15, **TENTH}, "GB,gas,B": {"capacity": 15, **TENTH}},
        lines={"T,ac,A,B": {"forwardcapacity": 8, "backwardcapacity": 8, **TENTH}},
        interfaces={"B,A": {"forwardcapacity": limit, "backwardcapacity": 2**32 - 1}},
        **more,
    )


@pytest.mark.parametrize("version", ["v0.5.0", "v0.6.3", "v0.7.0", "v0.8.0"])
def test_the_two_regions_of_pras_give_its_figures(version, tmp_path):
    two_regions(tmp_path, attributes={"pras_dataversion": np.bytes_(version)})
    rows = rows_of(last_result(IMPORT + "assess composite by enumeration: order 3", tmp_path), "buses")
    assert [rows[name]["eens"] for name in "AB"] == pytest.approx([0.314, 0.333])


def test_an_interface_may_be_written_against_its_lines(tmp_path):
    """With its own unit out and the others in, A now imports 2 MW in place of 6."""
    rows = rows_of(last_result(IMPORT + "assess composite by enumeration: order 3", two_regions(tmp_path, 2)), "buses")
    assert [rows[name]["eens"] for name in "AB"] == pytest.approx([0.314 + 0.081 * 4, 0.333])


@pytest.mark.parametrize(
    ("failing", "repairing"),
    [(0.1, 0.3), (0.1, 0.9), ([0.01, 0.01, 0.05, 0.05, 0.01], 0.1), ([0.1, 0.1, 0.1, 0.1, 0.1], 0.95)],
)
def test_probabilities_are_for_a_step(failing, repairing, tmp_path):
    """PRAS's chain by hand: the first state is steady, and each step's probabilities govern the move into it."""
    unit = {"capacity": 9, "failureprobability": failing, "repairprobability": repairing}
    write(
        tmp_path,
        5,
        {"timestep_length": 30, "timestep_unit": "min"},
        regions={"A": {"load": 1}},
        generators={"G,,A": unit},
    )
    failing = np.broadcast_to(failing, 5)
    out, entries = [failing[0] / (failing[0] + repairing)], []
    for chance in failing[1:]:
        entries.append((1 - out[-1]) * chance)
        out.append(out[-1] * (1 - repairing) + entries[-1])
    found = last_result(IMPORT + "assess generation by simulation: years 100000", tmp_path).indices
    assert found["lole"].value == pytest.approx(sum(out) / 2, rel=0.025)
    assert found["lolf"].value == pytest.approx(out[0] + sum(entries), rel=0.025 if repairing <= 0.9 else 0.06)


def everything(folder):
    hybrid = STORE | {"inflow": [4, 0, 0], "gridinjectioncapacity": [9, 9, 3], "gridwithdrawalcapacity": 0}
    response = {"borrowcapacity": [0, 1, 0], "paybackcapacity": 1, "energycapacity": 9, "allowablepaybackperiod": 5}
    return write(
        folder,
        3,
        {"power_unit": "GW", "energy_unit": "GWh", "author": "Someone"},
        regions={"North Süd": {"load": [0, 20, 20]}, "B": {"load": 0}},
        generators={"X,wind,B": {"capacity": [10, 6, 6], **NEVER}},
        storages={"X,battery,North Süd": STORE | {"carryoverefficiency": 0.5, "chargeefficiency": [0.8, 0.8, 0.8]}},
        generatorstorages={"H,hydro,North Süd": hybrid | {"dischargecapacity": 1}},
        demandresponses={"D,,North Süd": response | {"borrowed_energy_interest": 0.1, **NEVER}},
        lines={"T,,North Süd,B": {"forwardcapacity": [1, 2, 3], "backwardcapacity": 5, **NEVER}},
        interfaces={"North Süd,B": {"forwardcapacity": 9, "backwardcapacity": [9, 9, 4]}},
    )


def test_every_group_is_modelled_or_named(tmp_path):
    """In GWh: 5 + 4 come in, the battery has half of 0.8 x 5, and the lake gives 1 + 1. What is put off is lost."""
    script = IMPORT + "assess composite by simulation: years 2"
    assert values_of(script, everything(tmp_path))["eens"] == pytest.approx(1000 * (40 - 9 - 2 - 2))
    notes = " ".join(checked(script, tmp_path).notes)
    assert all(words in notes for words in ("renamed: X (2)", "Interest on borrowed", "attribute author", "one clock"))


def test_a_converted_file_gives_the_same_system(tmp_path):
    status, script, _ = cli("convert", everything(tmp_path) / "system.pras")
    asked = "assess composite by simulation: years 2"
    assert status == 0 and values_of(script + asked) == values_of(IMPORT + asked, tmp_path)
    assert system_of(script).sharing == "own_first"


def _replace(name, data):
    def change(file):
        del file[name]
        file[name] = data

    return change


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda file: file.attrs.update(pras_dataversion="v0.9.0"), "version is v0.9.0"),
        (lambda file: file.attrs.clear(), "no attribute pras_dataversion"),
        (lambda file: file.attrs.update(power_unit="hp"), "power_unit is `hp`"),
        (lambda file: file.attrs.update(timestep_count=2), "should hold 2 by 2"),
        (lambda file: file.attrs.update(start_timestamp="soon"), "not a date"),
        (lambda file: file.pop("generators/capacity"), "no generators/capacity"),
        (lambda file: file.pop("regions"), "needs regions"),
        (_replace("generators/failureprobability", [[0.1, 1.5]]), "of GB is 1.5 in step 1"),
        (_replace("regions/load", [[np.nan, 1]]), "of A is nan"),
        (_replace("regions/_core", np.array([("A",), ("C",)], [("name", "S9")])), "region `B`"),
        (_replace("lines/_core", [1, 2]), "no table _core"),
        (_replace("lines", h5py.SoftLink("/generators")), "not a plain group"),
    ],
)
def test_a_damaged_file_is_refused(damage, said, tmp_path):
    with h5py.File(two_regions(tmp_path) / "system.pras", "r+") as file:
        damage(file)
    (error,) = errors_of(IMPORT, tmp_path)
    assert said in error.reason


def test_other_bytes_are_refused(tmp_path):
    path = two_regions(tmp_path) / "system.pras"
    for content, said in ((path.read_bytes()[:3000], "damaged or cut short"), (b"name,load\n", "not an HDF5 file")):
        path.write_bytes(content)
        assert said in errors_of(IMPORT, tmp_path)[0].reason
