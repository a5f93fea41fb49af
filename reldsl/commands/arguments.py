"""The subcommands and their options."""

import argparse
from pathlib import Path
from typing import NoReturn

from reldsl import __version__
from reldsl.importers.registry import IMPORTERS
from reldsl.output.escapes import inert

COMMANDS = {
    "run": "run a study",
    "check": "find a study's mistakes without running it",
    "repl": "work line by line; `reldsl` alone does the same",
    "fmt": "put scripts into the standard layout",
    "lsp": "serve an editor, by the Language Server Protocol on standard input and output",
    "diff": "show what moved between two JSON results",
    "convert": "write another program's model as a script",
    "examples": "list the bundled studies, or copy one out",
    "help": "explain a statement, property, index or unit",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(inert(message))


def _positive(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise argparse.ArgumentTypeError("must be a whole number from 1 to 1024")
    return int(text)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError("write it as NAME=VALUE, for example peak=3000MW")
    return name.strip(), value.strip()


def _add_script(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, help="the study, a .rel script")
    add("--set", type=_assignment, action="append", default=[], metavar="NAME=VALUE", help="override a `let`")


def _add_runtime(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--workers", type=_positive, metavar="N", help="processes (default: every core, for long runs)")
    add("--scheduler", metavar="ADDRESS", help="run the batches on this Dask cluster")
    add("--checkpoint", type=Path, metavar="FOLDER", help="save progress here, and resume from it")


def _add_outputs(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--format", choices=("text", "json", "csv", "xlsx"), help="default: by the ending of --output, else text")
    add("--output", "-o", type=Path, metavar="FILE", help="write the results here instead of printing them")
    add("--report", type=Path, metavar="FILE", help="also write a self-contained HTML report")
    add("--plots", type=Path, metavar="FOLDER", help="also save each plot as a file")
    add("--plot-format", choices=("png", "svg"), help="of --plots (default: png)")
    add("--all", action="store_true", help="show every row and column")
    add("--timing", action="store_true", help="add each analysis's seconds")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="reldsl", description="Power-system reliability studies.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"reldsl {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {
        name: subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, purpose in COMMANDS.items()
    }
    _add_script(commands["run"])
    _add_outputs(commands["run"])
    _add_runtime(commands["run"])
    _add_script(commands["check"])
    commands["repl"].add_argument("file", type=Path, nargs="?", help="a study to run first, and go on from")
    _add_runtime(commands["repl"])

    add = commands["fmt"].add_argument
    add("files", type=Path, nargs="+", metavar="PATH", help="a script, a folder of them, or - for standard input")
    add("--check", action="store_true", help="change nothing; exit with 1 if a script would change")

    add = commands["diff"].add_argument
    add("old", type=Path, help="from `reldsl run --format json`")
    add("new", type=Path)
    add("--all", action="store_true", help="show every change, however many")

    add = commands["convert"].add_argument
    add("file", type=Path, help="the model: a file, or the folder of a data set")
    add("--from", dest="source_format", choices=IMPORTERS, help="default: told from the file")
    add("--output", "-o", type=Path, metavar="FILE", help="write the script here instead of printing it")

    add = commands["examples"].add_argument
    add("name", nargs="?", help="the study to copy")
    add("folder", type=Path, nargs="?", default=Path(), help="where to (default: here)")

    commands["help"].add_argument("topic", nargs="*", help="such as unit, mttr or lole")
    return parser


def parsed(argv: list[str]) -> argparse.Namespace:
    parser = build_parser()
    if argv and argv[0].lower().endswith(".rel"):
        parser.error(f"say what to do with it, as in `reldsl run {argv[0]}`")
    return parser.parse_args(argv or ["repl"])
