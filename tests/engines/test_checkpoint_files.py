"""A checkpoint never changes an answer: it is verified, or it is named and left alone."""

import random
import shutil

import numpy as np
import pytest
from support import checked

import reldsl
from reldsl.base.refusal import Refusal
from reldsl.engines.core.estimates import with_point
from reldsl.engines.execution import batches, checkpoint
from reldsl.engines.execution.batches import Job, run_batches
from reldsl.engines.execution.checkpoint import Checkpoint, read_arrays
from reldsl.engines.execution.runtime import Runtime
from reldsl.interpreter import Interpreter

UNITS = "unit G: capacity 10 MW, for 0.05, mttr 500 h, count 3\ndemand: peak 15 MW\n"
SIMULATED = UNITS + "assess generation by simulation: cov {}%"
SAMPLED = 'include "rbts"\nassess composite: cov {}%'


def run(script, folder=None):
    return reldsl.run_text(script, checkpoint=folder)


@pytest.fixture
def counted(monkeypatch):
    """The numbers of the batches that have been run."""
    numbers, run_here = [], batches.run_here
    monkeypatch.setattr(batches, "run_here", lambda job, number: numbers.append(number) or run_here(job, number))
    return numbers


def as_released(script, folder, monkeypatch):
    """Leaves the run's checkpoint in format 1, under the name that release 0.1.0 gave it."""
    names, hashed = [], batches.format_1_fingerprint
    # The name is worked out only in a folder that holds some file of the release.
    folder.mkdir(exist_ok=True)
    (other := folder / f"{'0' * 32}.npz").touch()
    with monkeypatch.context() as patch:
        patch.setattr(batches, "format_1_fingerprint", lambda value: names.append(hashed(value)) or names[-1])
        run(script, folder)
    other.unlink()
    (path,) = folder.iterdir()
    arrays = {name: array for name, array in read_arrays(path, 2).items() if name.startswith(("tally_", "batches"))}
    path.unlink()
    np.savez(old := folder / f"{names[-1][:32]}.npz", format=1, **arrays)
    return old


@pytest.mark.parametrize(("script", "tight"), [(SIMULATED, 2), (SAMPLED, 0.5)], ids=["simulated", "sampled"])
def test_another_cov_changes_no_byte(script, tight, tmp_path, counted, monkeypatch):
    loose_alone, loose_batches = run(script.format(20)).to_json(), len(counted)
    tight_alone = run(script.format(tight), tmp_path / "tight").to_json()
    assert len(counted) > 2 * loose_batches
    assert run(script.format(20), tmp_path / "tight").to_json() == loose_alone

    run(script.format(20), tmp_path / "loose")
    counted.clear()
    assert run(script.format(tight), tmp_path / "loose").to_json() == tight_alone and counted[0] == loose_batches

    old = as_released(script.format(tight), tmp_path / "old", monkeypatch)
    content, loose = old.read_bytes(), run(script.format(20), old.parent)
    assert loose.to_json() == loose_alone and old.read_bytes() == content
    assert str(old) in loose.warnings[0] and "starts afresh" in loose.warnings[0]


class Steady(Job):
    """Each batch is one pass, and has the part of a tally of format 1 that a stopping rule reads."""

    label = "Steady"

    def identity(self):
        return ()

    def batch(self, number):
        return {
            "passes 0": np.eye(64, dtype=int)[number % 64],
            "sums 0": np.ones((64, 2, 1)),
            "squares 0": np.ones((2, 1)),
        }

    def fold(self, tally, batch):
        folded = super().fold(tally, batch)
        point = np.hstack([folded["passes 0"], folded["sums 0"][:, 1, 0], folded["squares 0"][1, 0]])
        return folded | {"history": with_point(tally.get("history"), point)}


@pytest.mark.parametrize(
    ("stop", "first_run"), [(1, []), (7, [1]), (98, [1]), (99, [1]), (100, []), (101, [100]), (200, [100])]
)
def test_a_released_file_is_resumed_unless_it_is_past_the_end(stop, first_run, tmp_path, counted):
    job, warnings = Steady(), []
    tally = run_batches(job, Runtime(), 100).tally
    assert 99 not in tally["history"][:, :64].sum(axis=1)
    name = batches.format_1_fingerprint((job.label, (), 1000))[:32]
    np.savez(tmp_path / name, format=1, batches=100, **{f"tally_{name}": array for name, array in tally.items()})
    counted.clear()
    runtime = Runtime(checkpoint=tmp_path, warn=warnings.append)
    found = run_batches(job, runtime, 1000, lambda tally, _: (tally["squares 0"][1, 0] / stop, ""), 0.1)
    assert (found.batches, found.tally["passes 0"].sum()) == (stop, stop)
    assert (counted[:1], len(warnings)) == (first_run, stop < 100)


def test_the_file_of_another_job_is_refused(tmp_path, monkeypatch):
    ours, theirs = (UNITS + f"assess generation by simulation: years 3000, seed {seed}" for seed in (1, 2))
    run(ours, tmp_path / "ours"), run(theirs, tmp_path / "theirs")
    pairs = [[next((tmp_path / name).iterdir()) for name in ("theirs", "ours")]]
    pairs += [[as_released(one, tmp_path / f"old{n}", monkeypatch) for n, one in enumerate((theirs, ours))]]
    for source, target in pairs:
        source.replace(target)
        with pytest.raises(reldsl.ScriptError, match=f"{target.name} .*belongs to another run"):
            run(ours, target.parent)
        assert target.exists()


@pytest.mark.parametrize("released", [False, True])
def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path, released):
    tally = {"sums": np.arange(6.0).reshape(2, 3), "draws": np.array([3, 4])}
    saved = Checkpoint(tmp_path, "job", None, pytest.fail)
    saved.save(tally, 5)
    (path,) = tmp_path.iterdir()
    if released:
        np.savez(path, format=1, batches=5, **{f"tally_{name}": array for name, array in tally.items()})
    content, refused, chooser = path.read_bytes(), 0, random.Random(1)
    for at in range(0, len(content), 3):
        path.write_bytes(content[:at] + bytes([content[at] ^ 1 << chooser.randrange(8)]) + content[at + 1 :])
        try:
            found = checkpoint.tally_in(read_arrays(path, 1)) if released else saved.load()[0]
            np.testing.assert_equal(found, tally)
        except Refusal as refusal:
            refused += path.name in refusal.reason
    assert refused > len(content) / 6


def test_an_edited_tally_is_refused(tmp_path):
    saved = Checkpoint(tmp_path, "job", None, pytest.fail)
    saved.save({"sums": np.ones(2)}, 5)
    (path,) = tmp_path.iterdir()
    np.savez(path, **read_arrays(path, 2) | {"tally_sums": np.zeros(2)})
    with pytest.raises(Refusal, match="is damaged"):
        saved.load()


def test_other_library_versions_are_warned_of(tmp_path, monkeypatch):
    assert not run(SIMULATED.format(20), tmp_path).warnings
    monkeypatch.setattr(checkpoint, "_libraries", lambda: "numpy 99")
    (warning,) = run(SIMULATED.format(20), tmp_path).warnings
    assert f"made with numpy {np.__version__}" in warning and "this run has numpy 99" in warning


def test_a_folder_that_is_lost_on_the_way_costs_no_result(tmp_path):
    runtime = Runtime(lambda *report: shutil.rmtree(tmp_path / "saved", True), checkpoint=tmp_path / "saved")
    outcome = Interpreter(runtime).run(checked(SIMULATED.format(20)))
    assert outcome.is_complete and outcome.results and "progress is not saved" in outcome.warnings[0].reason
