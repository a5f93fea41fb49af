"""Compiles a function when it is first called, and keeps its code for later runs."""

import gc
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, event

from reldsl.base.cache import cache_folder
from reldsl.engines.execution.compiling import compiling

F = TypeVar("F", bound=Callable[..., Any])
Records: TypeAlias = Any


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


class _Unoptimised(compiler.Compiler):  # type: ignore[misc]
    """A function is optimised as a part of each kernel. Numba would do it also alone, and in every caller between."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library._optimize_final_module = lambda: None
        return super().compile_extra(function)


def inner(function: F, is_inlined: bool = False) -> F:
    """For one that only kernels call. It cannot make or return arrays, so it need not count references to them."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": is_inlined}
    compiled = numba.njit(error_model="numpy", pipeline_class=_Unoptimised, **options)(function)
    typed = compiled.get_call_template
    # Numba would compile it once more for each constant that it is passed.
    compiled.get_call_template = lambda given, named: typed(tuple(map(numba.types.unliteral, given)), named)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """For an `inner` one whose work is less than that of passing its arrays, at seven words each."""
    return inner(function, True)


class _Herald(event.Listener):  # type: ignore[misc]
    """Tells the user, and stops collecting garbage meanwhile, which would take a fifth of the time."""

    _collecting: ClassVar[list[bool]] = []

    def on_start(self, started: Any) -> None:
        self._collecting.append(gc.isenabled())
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            gc.disable()
            compiling(_folder() is not None)

    def on_end(self, ended: Any) -> None:
        if self._collecting and self._collecting.pop():
            gc.enable()


event.register("numba:compile", _Herald())


def records(count: int, **fields: Any) -> Records:
    """An array [record] whose named fields start at these values. A kernel is called faster with few arrays.

    Whole numbers are unsigned, which spares a test for negative indices.
    """
    arrays = {name: np.asarray(values) for name, values in fields.items()}
    kinds = [(name, np.uint32 if array.dtype.kind == "i" else array.dtype) for name, array in arrays.items()]
    found = np.zeros(count, np.dtype(kinds, align=True))
    for name, array in arrays.items():
        found[name] = array
    return found
