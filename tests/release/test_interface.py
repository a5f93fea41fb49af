"""Holds this version to the messages, the Python names and the command line of each release."""

import pytest
from release import observing
from release.observing import RELEASES, loaded

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.mark.parametrize(
    ("script", "released"),
    [
        pytest.param(script, loaded(release / "mistakes.json")[title], id=f"{release.name}/{title}")
        for release in RELEASES
        for title, script in observing.mistakes_of(release).items()
    ],
)
def test_place_severity_and_exit_status(script, released):
    assert observing.diagnosis(script) == released


def test_wording():
    """Wording is no promise. This only keeps it from changing unseen."""
    assert observing.wording() == observing.WORDING.read_text(encoding="utf-8"), (
        "if the change is meant, run: python tests/release/record.py --wording"
    )


def gone(old, new):
    return [(owner, name) for owner, names in old.items() for name in names if name not in new.get(owner, ())]


@each_release
def test_python_names(release):
    old, new = loaded(release / "interface.json"), observing.python_interface()
    assert set(old["names"]) <= set(new["names"])
    assert gone(old["members"], new["members"]) == []


@each_release
def test_python_calls(release):
    old, new = loaded(release / "interface.json")["parameters"], observing.python_interface()["parameters"]
    assert gone(old, new) == []
    for function, parameters in old.items():
        by_position = [one for one in parameters if one["kind"] != "KEYWORD_ONLY"]
        assert new[function][: len(by_position)] == by_position, function
        assert all("default" in one for one in new[function] if one not in parameters), function


@each_release
def test_command_line_flags(release):
    assert gone(loaded(release / "interface.json")["flags"], observing.flags()) == []
