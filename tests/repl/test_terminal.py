"""The prompt through a real pseudo-terminal."""

import os
import sys

import pytest
from cli_support import TWO_UNITS, cli

pexpect = pytest.importorskip("pexpect")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

# The prompt switches bracketed paste on when it starts to read, and off when it has its line.
READING, READ = "\x1b[?2004h", "\x1b[?2004l"


class Terminal:
    def __init__(self, folder, *arguments):
        env = os.environ | {"TERM": "xterm", "XDG_STATE_HOME": str(folder), "PROMPT_TOOLKIT_NO_CPR": "1"}
        env = {name: value for name, value in env.items() if name not in ("COLUMNS", "LINES")}
        line = ["-m", "reldsl", *arguments]
        self.child = pexpect.spawn(
            sys.executable, line, cwd=folder, env=env, dimensions=(40, 100), encoding="utf-8", timeout=120
        )
        self.child.delaybeforesend = None
        self.until_prompt()

    def until_prompt(self):
        self.child.expect_exact(READING)
        return self.child.before

    def type(self, keys):
        """What is printed between the Enter that ends these keys and the next prompt."""
        self.child.send(keys + "\r")
        self.child.expect_exact(READ)
        self.echo = self.child.before
        return self.until_prompt()

    def paste(self, text):
        return self.type(f"\x1b[200~{text}\x1b[201~")

    def leave(self):
        self.child.sendeof()
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def terminal(tmp_path):
    opened = Terminal(tmp_path, "repl", "--workers", "1")
    yield opened
    opened.child.close(force=True)


def test_load_slip_recover_rank_save_and_report(terminal, tmp_path):
    assert "24 buses, 32 units (3405 MW), 38 lines" in terminal.type('include "rts79"')
    assert "did you mean composite?" in terminal.type("assess compsite")
    assert "energy not served" in terminal.type("assess composite by enumeration: order 1")
    ranking = terminal.type("importance birnbaum on eens of lines")
    assert "saved 3 lines" in terminal.type("save study.rel")
    assert "wrote study.html" in terminal.type("report study.html")
    assert terminal.leave() == 0
    again = cli("run", tmp_path / "study.rel", "--workers", 1).out.partition("birnbaum_eens")[2]
    (row,) = [line for line in again.splitlines() if line.startswith("  L11 ")]
    assert row in ranking
    assert ">L11</text>" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_editing(terminal, tmp_path):
    terminal.paste(TWO_UNITS)
    terminal.type("assess generation")
    assert "\x1b[0;35m" in terminal.echo, "keywords are coloured"

    assert "pass" in terminal.type("scenario s {\rset unit B:\rfor 0\rassess generation\rexpect lolp = 0.1\r}")
    assert "nothing follows" in terminal.type("bus 1:\r"), "an empty line ends an unfinished statement"

    terminal.child.send("unit Extra: capac\t")
    terminal.child.expect_exact("ity")
    assert "3 units (25 MW)" in terminal.type(" 5 MW")

    terminal.child.send("remove [A]\x03")
    terminal.child.expect_exact(READ)
    terminal.until_prompt()
    assert "undone: unit Extra" in terminal.type("undo")

    assert "there is no bus named 1" in terminal.type("unit Late at 1: capacity 1 MW")
    assert "now added: unit Late" in terminal.type("bus 1")
    terminal.type('bus "[red]"')
    assert "[red]" in terminal.type("show buses")
    terminal.type("help lolf")
    assert terminal.leave() == 0

    later = Terminal(tmp_path)
    later.child.expect_exact("rel>")
    later.child.send("help lo")
    later.child.expect_exact("lf")
    assert "entries into loss of load" in later.type("\x1b[C"), "the history suggests the rest"
    assert later.leave() == 0


def test_ctrl_c_stops_a_run_and_leaves_the_model(terminal):
    terminal.type('include "rbts"')
    terminal.child.send("scenario s { assess composite as long: samples 1e11 }\r")
    terminal.child.expect_exact(READ)
    terminal.child.expect_exact("assess composite as long")
    terminal.child.sendintr()
    assert "interrupted; the model is as it was" in terminal.until_prompt()
    assert "loss of load expectation" in terminal.type("scenario s { assess generation as long }")
    assert "samples" not in terminal.type("show script")
