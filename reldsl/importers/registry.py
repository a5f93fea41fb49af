"""The formats of other programs' models. A reader's module loads only when it is used."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from reldsl.importers.records import Imported


class Importer(NamedTuple):
    """`module` has `read(path, span, options, inputs)`. `endings` tell `convert` the format; `/` is a folder."""

    module: str
    endings: tuple[str, ...]
    options: tuple[str, ...] = ()

    @property
    def read(self) -> "Callable[..., Imported]":
        reader: Callable[..., Imported] = import_module(f"reldsl.importers.{self.module}").read
        return reader


IMPORTERS = {
    "matpower": Importer("matpower.reader", (".m",), ("ratings", "offline_units")),
    "psse": Importer("psse.reader", (".raw", ".rawx"), ("ratings", "offline_units", "version")),
    "pandapower": Importer("pandapower.reader", (".json",), ("offline_units", "switches")),
    "rts_gmlc": Importer("rts_gmlc", ("/",), ("ratings",)),
    "pras": Importer("pras.reader", (".pras",)),
}
