"""Where the parser's tables and compiled code are kept from one run to the next."""

import os
from pathlib import Path


def cache_folder() -> Path | None:
    """What is kept is run, so it goes in a folder of the user's own and never in the shared temp folder."""
    try:
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folder = Path(home) / "reldsl"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError):
        return None
    is_private = not hasattr(os, "getuid") or (found.st_uid == os.getuid() and not found.st_mode & 0o022)
    return folder if is_private and os.access(folder, os.W_OK) else None
