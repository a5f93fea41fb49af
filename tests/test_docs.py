"""Runs the manual: each `rel` block as a script in an empty folder, and each page's `python` blocks in order."""

import re
from importlib import import_module
from operator import attrgetter

import pytest
from cli_support import cli, written
from support import ROOT

from reldsl.base import limits
from reldsl.commands.arguments import build_parser
from reldsl.output.reference import TEXTMATE, reference_page, textmate_grammar
from reldsl.repl.topics import COMMANDS
from reldsl.schema.statements import STATEMENT_WORDS

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(page, language):
    """Each with the number of its first line."""
    found = re.finditer(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)
    return [(PAGES[page].count("\n", 0, block.start(1)) + 1, block[1]) for block in found]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "script", [pytest.param(text, id=f"{page}:{line}") for page in PAGES for line, text in blocks(page, "rel")]
)
def test_script(script, tmp_path):
    status, out, err = cli("run", written(tmp_path / "example.rel", script), "--workers", 1)
    assert status == 0, err + "".join(re.findall("FAIL.*\n", out))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python(page):
    names = {"__name__": "example"}
    for line, code in blocks(page, "python"):
        exec(compile("\n" * (line - 1) + code, str(ROOT / page), "exec"), names)


def test_the_tutorial_session_goes_as_told():
    """Lines after the prompt are typed. The others must appear, in order; `...` stands for what is left out."""
    shown = "".join(text for _, text in blocks("docs/tutorial.md", "text") if text.startswith("rel> ")).splitlines()
    typed = [line[5:] for line in shown if line.startswith(("rel> ", "...  "))]
    _, out, err = cli("repl", "--workers", 1, stdin="\n".join(typed))
    printed = {" ".join(line.split()) for line in (out + err).splitlines()}
    told = [" ".join(line.split()) for line in shown if line.strip() and not line.startswith(("rel> ", "...  "))]
    # Only a terminal is told the size of the model.
    told = [line for line in told if not line.startswith(("...", "IEEE RTS-79:"))]
    assert len(told) > 10 and [line for line in told if line not in printed] == []
    assert err.count("error:") == sum("error:" in line for line in told)
    assert cli("check", "lines.rel").status == 0


def test_each_equation_names_a_function_that_exists():
    named = re.findall(r"`([\w/]+)\.py: ([\w.]+)`", PAGES["docs/equations.md"])
    assert len(named) > 20
    assert all(callable(attrgetter(name)(import_module("reldsl." + path.replace("/", ".")))) for path, name in named)


def test_the_readme_shows_real_output(tmp_path):
    (_, script), (_, shown) = blocks("README.md", "rel")[0], blocks("README.md", "text")[0]
    out = cli("run", written(tmp_path / "example.rel", script), "--workers", 1).out
    assert [line for line in shown.splitlines() if line not in ("...", *out.splitlines())] == []


def test_the_limits_are_those_of_the_code():
    stated = PAGES["docs/language.md"].partition("## Limits")[2]
    counts = [size for name, size in vars(limits).items() if name.isupper() and isinstance(size, int)]
    assert [size for size in counts if not re.search(rf"\b({size:,}|{size >> 20} MB)(?![\d,]\d)", stated)] == []


def test_the_reference_is_current():
    assert PAGES["docs/reference.md"] == reference_page(), "run: python -m reldsl.output.reference"
    assert TEXTMATE.read_text(encoding="utf-8") == textmate_grammar()


def test_every_statement_command_and_option_is_described():
    language, command_line = PAGES["docs/language.md"], PAGES["docs/command-line.md"]
    assert [word for word in STATEMENT_WORDS if f"`{word}" not in language] == []
    subcommands = build_parser()._subparsers._group_actions[0].choices
    options = [option for one in subcommands.values() for option in re.findall(r"--[\w-]+", one.format_help())]
    words = [*COMMANDS, *(f"reldsl {name}" for name in subcommands), *options]
    assert [word for word in words if f"`{word}" not in command_line] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[page], flags=re.S)
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", one.lower()).replace(" ", "-") for one in headings]
