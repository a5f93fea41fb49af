"""What is recorded of a release, and looked at again in every later version. It uses public interfaces only."""

import hashlib
import inspect
import json
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from cli_support import TWO_UNITS, cli, written

import reldsl

HERE = Path(__file__).parent
RELEASES = sorted(
    (path.parent for path in HERE.glob("*/mistakes.txt")), key=lambda path: [int(n) for n in path.name.split(".")]
)
WORDING = HERE / "wording.txt"
COMMANDS = ("run", "check", "repl", "fmt", "diff", "convert", "examples", "help", "lsp")
FAULTY_FILES = {"bad.csv": "name,capacity [MW]\nA,10\nB,ten\n", "bad.rel": "bus 1\nbus 2: load 5 MWh\n"}


def loaded(path):
    return json.loads(path.read_text(encoding="utf-8"))


def mistakes_of(release):
    """Faulty scripts by title."""
    parts = re.split(r"^== (.+)\n", (release / "mistakes.txt").read_text(encoding="utf-8"), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def complaints_about(script):
    with TemporaryDirectory() as folder, chdir(folder):
        for name, text in (FAULTY_FILES | {"study.rel": script}).items():
            written(Path(name), text)
        return cli("run", "study.rel", "--workers", 1)


def diagnosis(script):
    status, _, err = complaints_about(script)
    return {"status": status, "messages": re.findall(r"^(?:\S+: )?(?:error|warning)(?=: )", err, re.M)}


def wording():
    return "".join(f"== {title}\n{complaints_about(text).err}" for title, text in mistakes_of(RELEASES[-1]).items())


def parameters_of(function):
    return [
        {"name": one.name, "kind": one.kind.name} | ({} if one.default is one.empty else {"default": one.default})
        for one in inspect.signature(function).parameters.values()
    ]


def python_interface():
    study = reldsl.run_text(TWO_UNITS + "assess generation\nexpect lolp < 1")
    result = study[0]
    samples = [study, result, result["lolp"], result.tables["copt"], study.verdicts[0]]
    try:
        reldsl.run_text("bus 1: lod 1 MW")
    except reldsl.ScriptError as error:
        samples.append(error)
    functions = {name: getattr(reldsl, name) for name in reldsl.__all__ if name.islower()}
    protocols = {"__getitem__", "__iter__", "__len__", "__contains__", "__float__", "_repr_html_"}
    members = {}
    for sample in samples:
        kind = type(sample).__name__
        inherited = {*dir(float), *dir(Exception)} - protocols
        names = sorted(name for name in {*dir(sample)} - inherited if name in protocols or not name.startswith("_"))
        members[kind] = names
        public = {f"{kind}.{name}": getattr(sample, name) for name in names if not name.startswith("_")}
        functions |= {name: member for name, member in public.items() if inspect.ismethod(member)}
    return {
        "names": sorted(reldsl.__all__),
        "members": members,
        "parameters": {name: parameters_of(function) for name, function in functions.items()},
    }


def flags():
    """By command: its flags, and each choice as `--flag choice`."""
    found = {}
    for command in ("", *COMMANDS):
        text = cli(*command.split(), "--help").out
        listed = " ".join(re.findall(r"^  (-.*?)(?:  |$)", text, re.M))
        choices = re.findall(r"(--[\w-]+) \{(.*?)\}", listed)
        found[f"reldsl {command}".strip()] = sorted(
            {*re.findall(r"(?<!\S)--?[\w-]+", listed)}
            | {f"{flag} {choice}" for flag, several in choices for choice in several.split(",")}
        )
    return found


def rounding():
    """Differs between machines that round exp, powers or matrix products differently."""
    values = np.arange(1, 4097) / 137
    table = values[:525].reshape(25, 21)
    results = np.exp(values), np.exp(-values), np.geomspace(0.01, 8, 24), table @ table[1], table[:, 0] @ table[:, 1]
    return hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()[:16]
