"""Records what the installed reldsl does, for later versions to be held to.

    python tests/release/record.py             records a new release into the folder named after its version
    python tests/release/record.py --wording   renews the snapshot of the messages' wording

A new folder starts with the scripts of the release before. To cover what is new, add scripts to it and record again
with `--again`. Never do that to a version that has been published.
"""

import argparse
import json
import shutil
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parent.parent))

from release import observing

import reldsl


def write(path, text):
    path.write_text(text, encoding="utf-8", newline="\n")


def write_json(path, value):
    write(path, json.dumps(value, indent=1) + "\n")


def run_counting(script, folder, most=None):
    """The study and its number of batches. Ctrl-C comes after `most` of them.

    Watching for calls of `batch` needs no private import, so it outlasts a change of layout.
    """
    count = 0

    def watch(frame, event, _):
        nonlocal count
        if event == "call" and frame.f_code.co_name == "batch":
            if count == most:
                raise KeyboardInterrupt
            count += 1

    sys.setprofile(watch)
    try:
        return reldsl.run(script, checkpoint=folder), count
    except KeyboardInterrupt:
        if count != most:
            raise
        return None, count
    finally:
        sys.setprofile(None)


def record_checkpoint(script):
    """Unless its name ends in `_complete`, the run is stopped before its last batch."""
    with TemporaryDirectory() as whole, TemporaryDirectory() as stopped:
        study, batches = run_counting(script, whole)
        kept = Path(whole)
        if not script.stem.endswith("_complete"):
            kept = Path(stopped)
            assert run_counting(script, kept, batches - 1)[0] is None, f"{script} was not stopped"
            assert len([*kept.iterdir()]) == len([*Path(whole).iterdir()]), f"{script} needs a second batch"
        files = sorted(kept.iterdir(), key=lambda path: path.stat().st_mtime_ns)
        # The files are mostly zeros. An archive keeps their bytes in a hundredth of the space.
        with zipfile.ZipFile(script.with_suffix(".zip"), "w") as archive:
            for path in files:
                archive.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_LZMA)
    last = json.loads(study.to_json())["results"][-1]
    expected = {"last_file": files[-1].name, "details": last["details"], "indices": last["indices"]}
    expected["tables"] = {title: rows for title, rows in last["tables"].items() if title == "components"}
    write_json(script.with_suffix(".json"), expected | {"rounding": observing.rounding()})


def record(folder):
    if not folder.exists():
        shutil.copytree(observing.RELEASES[-1], folder)
    for script in sorted(folder.glob("studies/*.rel")):
        write(script.with_suffix(".json"), reldsl.run(script).to_json())
    for script in sorted(folder.glob("checkpoints/*.rel")):
        record_checkpoint(script)
    mistakes = observing.mistakes_of(folder)
    write_json(folder / "mistakes.json", {title: observing.diagnosis(text) for title, text in mistakes.items()})
    write_json(folder / "interface.json", observing.python_interface() | {"flags": observing.flags()})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--wording", action="store_true")
    parser.add_argument("--again", action="store_true")
    arguments, folder = parser.parse_args(), observing.HERE / reldsl.__version__
    if arguments.wording:
        write(observing.WORDING, observing.wording())
    elif folder.exists() and not arguments.again:
        parser.error(f"{folder.name} is already recorded")
    else:
        record(folder)


if __name__ == "__main__":
    main()
