"""Reads a ROS parameter file, and finds the values that it gives a node."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from radar_loc.core.documents import read_document
from radar_loc.core.errors import InputError
from radar_loc.core.files import open_text

_KEY = "ros__parameters"


class ParamsFile:
    def __init__(self, path: Path | None) -> None:
        self._sections: list[tuple[str, dict[str, Any]]] = []
        if path:
            read_document(path).entries()  # for its limits, and its errors with their lines
            try:
                with open_text(path) as file:
                    self._sections = list(_sections(yaml.safe_load(file), ""))
            except yaml.YAMLError as error:
                raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
            if not self._sections:
                raise InputError(f"{path}: is no ROS parameter file: no node has a `{_KEY}` key")

    def shared(self, namespace: str) -> dict[str, Any]:
        """From the sections that end in a wildcard."""
        return self._values(f"{namespace}/_", named=False)

    def of_node(self, namespace: str, name: str) -> dict[str, Any]:
        """From the sections that name it. As in Nav2's files, a bare name holds in any namespace."""
        return self._values(f"/{name}", named=True) | self._values(f"{namespace}/{name}", named=True)

    def _values(self, node: str, named: bool) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for pattern, section in self._sections:
            parts = (
                {"**": "(/[^/]+)*", "*": "/[^/]+"}.get(part, f"/{re.escape(part)}")
                for part in pattern.split("/")
                if part
            )
            if pattern.endswith("*") != named and re.fullmatch("".join(parts), node):
                values |= section
        return values


def _sections(content: Any, pattern: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in content.items() if isinstance(content, Mapping) else ():
        if key == _KEY:
            yield pattern, dict(_flattened(value or {}, ""))
        else:
            yield from _sections(value, f"{pattern}/{key}")


def _flattened(content: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(content, Mapping):
        for key, value in content.items():
            yield from _flattened(value, f"{name}.{key}" if name else str(key))
    elif content is not None:
        yield name, content
