"""No text from a script or its data can steer a terminal."""

import re

import pytest
from cli_support import cli, written

EVIL = "\x1b]0;x\x07\x9b2J\x7f\u202e"
SCRIPT = f"""system "T{EVIL}"  # {EVIL}
bus "B{EVIL}": load 15 MW
unit "G{EVIL}" at "B{EVIL}": capacity 10 MW, for 0.2
assess generation as "R{EVIL}"
importance raw on lole
scenario "S{EVIL}" {{
  assess generation
  expect lolp < 0.1
}}
"""
STEERING = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")


@pytest.mark.parametrize(
    "line",
    [
        "run",
        "run --format csv",
        "run --format json",
        "run --output OUT",
        "check",
        "convert",
        "fmt",
        "run -EVIL",
    ],
)
def test_commands(line, tmp_path):
    study = written(tmp_path / "\x1b[2J.rel", SCRIPT + "\n\n")
    command, *options = line.replace("OUT", str(tmp_path / "\x1b[1m.txt")).replace("EVIL", EVIL).split(" ")
    status, out, err = cli(command, study, *options)
    assert out + err and not STEERING.search(out + err)
    assert (status == 2) == ("EVIL" in line)


def test_the_piped_prompt():
    status, out, err = cli("repl", stdin=SCRIPT + f'show\nshow script\nundo\nshow "{EVIL}"\nhelp {EVIL}\n')
    assert status == 2 and "undone" in out and "FAIL" in out and not STEERING.search(out + err)


def test_a_converted_script_keeps_its_names_apart(tmp_path):
    units = "".join(f'unit "G{mark}": capacity 10 MW, for 0.5\n' for mark in "\x1b\x07")
    converted = cli("convert", written(tmp_path / "a.rel", units + "demand: peak 15 MW\nassess generation\n"))
    assert '"G<U+001B>"' in converted.out and "spelled out" in converted.err
    assert "0.75" in cli("run", written(tmp_path / "b.rel", converted.out)).out
