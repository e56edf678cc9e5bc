"""Writes a changed site as an edit of the user's own file, which keeps its comments, order and spelling."""

import io
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from radar_loc.core.documents import parse_document
from radar_loc.core.errors import InputError
from radar_loc.core.files import open_text, write_text
from radar_loc.site import Site
from radar_loc.site.file import load_site, parse_site, save_site, site_content

_log = logging.getLogger(__name__)


def save_edited(site: Site, original: Path, path: Path) -> None:
    """Write `site`, which came from the file `original`, to `path`."""
    wanted = site_content(site, path.parent)
    try:
        text = _edited(original, site_content(load_site(original), original.parent), wanted)
        if site_content(parse_site(parse_document(text, path)), path.parent) != wanted:
            raise InputError("YAML aliases share a value that has changed")
    except InputError as error:
        _log.warning("%s: written without the comments of %s: %s", path, original, error)
        save_site(site, path)
    else:
        write_text(path, text)


def _edited(original: Path, old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    try:
        from ruamel.yaml import YAML
        from ruamel.yaml.error import YAMLError
    except ImportError:
        raise InputError("keeping them needs the Python package ruamel.yaml") from None
    yaml, out = YAML(), io.StringIO()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    try:
        with open_text(original) as file:
            document = yaml.load(file.read().replace("\N{NO-BREAK SPACE}", " "))
        _apply(document, old, new)
        yaml.dump(document, out)
    except YAMLError as error:
        raise InputError(str(error).splitlines()[0]) from None
    return out.getvalue()


def _apply(node: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for name in {**old, **new}:
        before, after, key = old.get(name), new.get(name), _key(node, name)
        if before == after:
            continue
        present = node.get(key)
        if after is None:
            node.pop(key, None)
        elif isinstance(after, dict) and isinstance(present, dict):
            _apply(present, before or {}, after)
        elif isinstance(after, list) and isinstance(present, list) and len(present) == len(after):
            for index, (one, other) in enumerate(zip(before or [None] * len(after), after, strict=True)):
                if one != other:
                    present[index] = _styled(other)
        else:
            node[key] = _styled(after)


def _key(node: Any, name: str) -> Any:
    """The key as the user typed it: in any letter case, or an id that YAML took for a number."""
    number: Any = name
    with suppress(ValueError):
        number = int(name, 0) if name.lower().startswith("0x") else float(name)
    tests = (lambda key: str(key) == name, lambda key: key == number, lambda key: str(key).lower() == name)
    return next((key for test in tests for key in node if test(key)), name)


def _styled(value: Any) -> Any:
    """The innermost lists and mappings go on one line."""
    from ruamel.yaml.comments import CommentedMap, CommentedSeq

    if not isinstance(value, dict | list):
        return value
    items = list(value.values() if isinstance(value, dict) else value)
    styled: Any = CommentedSeq(map(_styled, items))
    if isinstance(value, dict):
        styled = CommentedMap(zip(value, styled, strict=True))
    if not any(isinstance(item, dict) for item in items):
        styled.fa.set_flow_style()
    return styled
