"""Files that travel with the package: the grammar, the studies and the standard test systems."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
SYSTEMS = PACKAGE / "systems"


def bundled_folder(name: str) -> Path:
    """`grammar` or `studies`: inside the package in a wheel, beside it in a checkout."""
    installed = PACKAGE / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def built_in_systems() -> list[str]:
    return sorted(path.stem for path in SYSTEMS.glob("*.rel"))
