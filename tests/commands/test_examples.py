import pytest
from cli_support import cli, written
from support import ROOT

from reldsl.commands import examples


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    folder = tmp_path / "studies"
    written(folder / "small.rel", '# A small one\n# More.\ninclude "parts/grid.rel"\ninclude "rbts"\n')
    written(folder / "parts" / "grid.rel", 'import units from "units.csv"\n')
    written(folder / "parts" / "units.csv", "name,capacity [MW]\nX,1\n")
    written(folder / "parts" / "unused.rel", "bus 9\n")
    monkeypatch.setattr(examples, "bundled_folder", lambda name: folder)


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_the_list(shelf):
    assert cli("examples").out.splitlines()[0] == "  small  A small one"


def test_a_copy_brings_what_it_reads_and_can_be_repeated(shelf, tmp_path):
    for _ in range(2):
        assert cli("examples", "small", tmp_path / "new").status == 0
        assert files_in(tmp_path / "new") == ["parts/grid.rel", "parts/units.csv", "small.rel"]


def test_a_file_of_the_users_is_never_replaced(shelf, tmp_path):
    mine = written(tmp_path / "new" / "parts" / "units.csv", "mine")
    status, _, err = cli("examples", "small.rel", tmp_path / "new")
    assert status == 2 and "exists already" in err
    assert mine.read_text() == "mine" and files_in(tmp_path / "new") == ["parts/units.csv"]


def test_an_unknown_name(shelf):
    assert cli("examples", "smal") == (2, "", "error: there is no example named smal\n  hint: did you mean small?\n")


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("studies/*.rel")))
def test_each_bundled_study_is_listed_and_sound_when_copied(name, tmp_path):
    (row,) = [line.split() for line in cli("examples").out.splitlines() if line.split()[:1] == [name]]
    assert len(row) > 2
    assert cli("examples", name, tmp_path).status == 0
    status, _, err = cli("check", tmp_path / f"{name}.rel")
    assert status == 0, err
