"""The checkpoints of each release are resumed, not restarted.

A restart gives the same figures as a resumption, so the proof is a planted loss: it shows only if the file was read.
From format 2 on a changed file is refused as damaged, and the proof is the number of batches that are run.
"""

import json
import zipfile

import numpy as np
import pytest
from release.observing import RELEASES, loaded, rounding
from release.record import run_counting

import reldsl

SCRIPTS = [script for release in RELEASES for script in sorted(release.glob("checkpoints/*.rel"))]
OF_FORMAT_1 = [script for script in SCRIPTS if script.parts[-3] == "0.1.0"]


def each_of(scripts):
    return pytest.mark.parametrize("script", scripts, ids=lambda path: f"{path.parts[-3]}/{path.stem}")


PLANTED_MWH = 1000.0
# In format 1, sums are by [group of draws,] total and place.
EENS, SYSTEM = 1, 0


def unpacked(script, folder):
    """What the release's uninterrupted run gave."""
    released = loaded(script.with_suffix(".json"))
    # Format 1 files sampling under a hash of its drawing probabilities. A profile, a reserve margin or a pilot run
    # tilts those by exp(), whose last bit varies with the processor and with numpy. The other scripts avoid all three.
    if script.stem.endswith("_tilted") and released["rounding"] != rounding():
        pytest.skip("this machine rounds differently, so the release itself would not find this checkpoint")
    with zipfile.ZipFile(script.with_suffix(".zip")) as archive:
        archive.extractall(folder)
    return released


def arrays_in(path):
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def resumed(script, folder):
    return json.loads(reldsl.run(script, checkpoint=folder).to_json())["results"][-1]


def eens_of(result):
    if "eens" in result["indices"]:
        return result["indices"]["eens"]["value"]
    # (I0 - I1) / (I0 / I - I1 / I) = I
    row = result["tables"]["components"][0]
    return row["birnbaum_eens"] / (row["raw_eens"] - (1 - row["criticality_eens"]))


@each_of(OF_FORMAT_1)
def test_a_planted_loss_shows_in_the_result(script, tmp_path):
    released = unpacked(script, tmp_path)
    path = tmp_path / released["last_file"]
    arrays, draws = arrays_in(path), released["details"].get("years") or released["details"].get("samples")
    sums = arrays["tally_sums 0" if "years" in released["details"] else "tally_sums"]
    if sums.ndim == 2:
        sums[EENS, SYSTEM] += PLANTED_MWH
    else:
        sums[0, EENS, SYSTEM] += PLANTED_MWH * draws
    np.savez(path, **arrays)
    assert eens_of(resumed(script, tmp_path)) == pytest.approx(eens_of(released) + PLANTED_MWH, rel=1e-9)


@each_of([script for script in SCRIPTS if script not in OF_FORMAT_1])
def test_only_the_missing_batch_is_run(script, tmp_path):
    unpacked(script, tmp_path)
    assert run_counting(script, tmp_path)[1] == (0 if script.stem.endswith("_complete") else 1)


@each_of(SCRIPTS)
def test_the_result_is_that_of_an_uninterrupted_run(script, tmp_path):
    released = unpacked(script, tmp_path)
    before = {path: arrays_in(path) for path in tmp_path.iterdir()}
    result = resumed(script, tmp_path)

    def values(one):
        """Of an importance, the measure that the draws alone decide. The ratios depend on how they are combined."""
        rows = one["tables"].get("components", ())
        cells = {(row["name"], name): row[name] for row in rows for name in row if name == "birnbaum_eens"}
        return cells | {name: figure["value"] for name, figure in one["indices"].items()}

    found = values(result)
    assert {key: found[key] for key in values(released)} == pytest.approx(values(released), rel=1e-9)
    assert not result["partial"]
    # The release may be run on this folder again, so each of its files must still be one that it can go on from.
    for path, old in before.items():
        new = arrays_in(path)
        assert new["format"] == old["format"] and new["batches"] >= old["batches"] and new.keys() >= old.keys()
