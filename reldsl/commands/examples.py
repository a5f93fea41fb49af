"""`reldsl examples`."""

import argparse
import sys
from pathlib import Path

from reldsl.base.bundled import bundled_folder
from reldsl.base.diagnostics import suggest
from reldsl.base.refusal import Refusal
from reldsl.output.files import write_whole
from reldsl.output.terminal import show
from reldsl.output.text import Line, aligned


def _summary(study: Path) -> str:
    lines = study.read_text(encoding="utf-8").splitlines()
    return next((line.lstrip("# ") for line in lines if line.startswith("#")), "")


def _copy(study: Path, folder: Path) -> list[Path]:
    """With every file that it reads. A file of the user's is never replaced."""
    from reldsl.checker.planner import plan_file

    needed = [path for path in plan_file(study).inputs if path.is_relative_to(study.parent)]
    contents = {folder / path.relative_to(study.parent): path.read_bytes() for path in needed}
    for target, content in contents.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            hint = f"try `reldsl examples {study.stem} FOLDER`"
            raise Refusal(f"{target} exists already, so nothing is copied", hint)
    for target, content in contents.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, content)
    return list(contents)


def main(arguments: argparse.Namespace) -> int:
    studies = {path.stem: path for path in sorted(bundled_folder("studies").glob("*.rel"))}
    if arguments.name is None:
        listed = aligned([[name, _summary(path)] for name, path in studies.items()], [True, True])
        show([*map(Line, listed), Line(""), Line("Copy one here with `reldsl examples NAME`.", "dim")], sys.stdout)
        return 0
    name = arguments.name.removesuffix(".rel")
    if name not in studies:
        raise Refusal(f"there is no example named {name}", suggest(name, studies) or "`reldsl examples` lists them")
    written = _copy(studies[name], arguments.folder)
    show([*(Line(f"wrote {path}") for path in written), Line(f"Run it with `reldsl run {written[0]}`.")], sys.stdout)
    return 0
