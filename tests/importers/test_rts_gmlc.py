import shutil

import pytest
from support import ROOT, checked, errors_of, system_of, values_of

SAMPLES = ROOT / "tests/importers/samples"
IMPORT = 'import rts_gmlc "gmlc"'


def test_components():
    plan = checked(IMPORT, SAMPLES)
    parts = plan.system.by_key
    turbine, store = parts["unit 11_CT_1"], parts["storage 21_STORAGE_1"]
    assert (turbine.outage.unavailability, turbine.outage.repair_hours) == pytest.approx((0.1, 100))
    # 30 MW cost 30 x (24 + 1) $/h, and each MW more 18 + 1.
    assert (turbine.cost, turbine.fixed_cost) == (19, 750 - 19 * 30)
    assert (store.power, store.energy, store.efficiency, store.initial) == (5, 20, 0.81, 0.25)
    assert parts["unit 21_CSP_1"].profile.levels.tolist() == [0, 8, 3]
    assert [(e.key, e.x, e.rating, e.outage.failure_rate) for e in plan.system.edges] == [
        ("line A", 0.1, 70, 0.5),
        ("transformer B", 0.21, 40, 0.02),
        ("link D", None, 15, 0.25),
    ]
    assert any("its store is left out: 21_CSP_1" in note for note in plan.notes)


def test_series_are_megawatts_whatever_their_scaling_factors():
    found = values_of(IMPORT + "\nremove storages\nremove type CSP\nassess generation", SAMPLES)
    # The load less hydro is 35, 9 and 66 MW, on a 60 MW unit that is out a tenth of the time.
    assert found["lole"] == pytest.approx(0.1 + 0.1 + 1)
    assert found["eens"] == pytest.approx(0.1 * (35 + 9 + 66) + 0.9 * 6)


def test_the_source_folder_itself_and_other_ratings():
    assert system_of('import rts_gmlc "gmlc/SourceData": ratings 3', SAMPLES).by_key["line A"].rating == 90


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("SourceData/timeseries_pointers.csv", "HYDRO/inflow", "HYDRO/gone", "there is no file"),
        ("SourceData/gen.csv", "PMax MW", "Size", "no column `PMax MW`"),
        ("SourceData/gen.csv", "CT,60", "CT,sixty", "row 2, column `PMax MW`: `sixty` is not a number"),
        ("SourceData/branch.csv", "A,11,12", "A,11,13", "bus 13"),
        ("series/load.csv", "2,29,1,", "2,29,3,", "gap of 2 h"),
        ("series/load.csv", "Period,1,2", "Period,1,3", "has no column `2`"),
    ],
)
def test_a_fault_is_named(tmp_path, name, old, new, words):
    path = shutil.copytree(SAMPLES / "gmlc", tmp_path / "gmlc") / name
    path.write_text(path.read_text().replace(old, new))
    (error,) = errors_of(IMPORT, tmp_path)
    assert words in error.reason


def test_a_folder_without_the_data(tmp_path):
    assert "there is no folder" in errors_of(IMPORT, tmp_path)[0].reason
    assert "no SourceData/bus.csv" in errors_of('import rts_gmlc "."', tmp_path)[0].reason
