"""A language and interpreter for power-system reliability studies.

The names in `__all__` are the whole public interface; docs/python.md describes them. Every submodule is private.
"""

from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = ["Figure", "Result", "ScriptError", "Study", "Table", "Verdict", "from_pandapower", "run", "run_text"]

if TYPE_CHECKING:
    from reldsl.api import Figure, Result, ScriptError, Study, Table, Verdict, from_pandapower, run, run_text
else:
    # Loaded on first use, so that the command line starts quickly.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'reldsl' has no attribute {name!r}")
        from reldsl import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
