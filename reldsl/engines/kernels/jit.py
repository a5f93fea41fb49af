"""Compiles a function when it is first called, and keeps its code for later runs."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from reldsl.base.cache import cache_folder
from reldsl.engines.execution.compiling import compiling

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _folder() -> Path | None:
    """Numba does not notice a change in a function that a kernel calls, so all their sources name the folder."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    home = cache_folder()
    return home and home / f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"


def kernel(function: F) -> F:
    """For a function that Python calls. It may make arrays."""
    folder, usual = _folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(F, numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = usual


def inner(function: F) -> F:
    """For one that only kernels call. It cannot make arrays, which spares it from counting references to them."""
    return cast(
        F, numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    )


class _Herald(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            compiling(_folder() is not None)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Herald())
