"""Serves the compiled form of the modules that have one: all of them or none, and never one that is out of date.

`scripts/compile_modules.py` builds them into the package's folder `_compiled`, with a checksum of each source.
"""

import os
import sys
import zlib
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec

SWITCH = "RADAR_LOC_COMPILED"  # 0 runs the source
_MANIFEST = f"sources{EXTENSION_SUFFIXES[0]}.txt"
_PACKAGE = os.path.dirname(os.path.dirname(__file__))


class CompiledFinder:
    """`cause` says why the source runs instead, and is empty if it does not."""

    def __init__(self, search_path: Sequence[str], source: str = _PACKAGE) -> None:
        self._files: dict[str, str] = {}
        self.cause = f"{SWITCH} is 0" if os.environ.get(SWITCH) == "0" else self._find(search_path, source)

    def _find(self, search_path: Sequence[str], source: str) -> str:
        folders = [os.path.join(place, "_compiled") for place in search_path]
        folder = next((folder for folder in folders if os.path.exists(os.path.join(folder, _MANIFEST))), None)
        if folder is None:
            return "there is no finished build for this Python"
        lines = _read(os.path.join(folder, _MANIFEST)).decode().splitlines()
        if lines[0].startswith("#"):
            return lines[0].lstrip("# ")
        for checksum, path in map(str.split, lines):
            file = os.path.join(source, path)
            if not os.path.exists(file) or zlib.crc32(_read(file)) != int(checksum):
                self._files = {}
                return f"{path} has changed since the build"
            name = "radar_loc." + path.removesuffix(".py").replace("/", ".")
            self._files[name] = os.path.join(folder, name + EXTENSION_SUFFIXES[0])
        return ""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._files:
            return None
        spec = ModuleSpec(name, ExtensionFileLoader(name, self._files[name]), origin=self._files[name])
        spec.has_location = True
        return spec

    def describe(self) -> str:
        return f"not compiled: {self.cause}" if self.cause else "compiled"


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


FINDER = CompiledFinder(sys.modules["radar_loc"].__path__)
