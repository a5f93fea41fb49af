import pytest
from cli_support import cli, written

UNTIDY, TIDY = "BUS Köln:load 5MW\n\n\nbus 2\n", "bus Köln: load 5 MW\n\nbus 2\n"


def test_check_changes_nothing_and_fmt_mends(tmp_path):
    script = written(tmp_path / "a.rel", UNTIDY)
    assert cli("fmt", "--check", script) == (1, f"would reformat {script}\n", "")
    assert script.read_bytes() == UNTIDY.encode()
    assert cli("fmt", script) == (0, f"reformatted {script}\n", "")
    assert script.read_bytes() == TIDY.encode()
    assert cli("fmt", "--check", script) == (0, "", "")


def test_standard_input():
    assert cli("fmt", "-", stdin=UNTIDY) == (0, TIDY, "")
    assert cli("fmt", "--check", "-", stdin=UNTIDY).status == 1


def test_a_folder_is_searched_and_a_broken_script_stops_no_other(tmp_path):
    broken, deep = written(tmp_path / "a.rel", "bus 1 load\n"), written(tmp_path / "parts" / "b.rel", UNTIDY)
    hidden = written(tmp_path / ".venv" / "c.rel", UNTIDY)
    status, _, err = cli("fmt", tmp_path)
    assert status == 2 and f"{broken}:1:7: error:" in err
    assert [path.read_bytes().decode() for path in (broken, deep, hidden)] == ["bus 1 load\n", TIDY, UNTIDY]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_encoding_and_line_ends_are_kept(tmp_path, encoding):
    script = tmp_path / "a.rel"
    script.write_bytes(UNTIDY.replace("\n", "\r\n").encode(encoding))
    assert cli("fmt", script).status == 0
    assert script.read_bytes() == TIDY.replace("\n", "\r\n").encode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_an_unmarked_encoding_is_not_guessed(tmp_path, encoding):
    script = tmp_path / "a.rel"
    script.write_bytes(UNTIDY.encode(encoding))
    status, _, err = cli("fmt", script)
    assert status == 2 and "save the script as UTF-8" in err
    assert script.read_bytes() == UNTIDY.encode(encoding)


def test_nothing_to_format(tmp_path):
    assert "there is no file" in cli("fmt", tmp_path / "a.rel").err
    assert cli("fmt", "--check", tmp_path) == (2, "", f"error: there is no .rel script in {tmp_path}\n")
