"""The .msg files that a site names, as the definition which a bag lacks."""

import re
from collections.abc import Iterable
from pathlib import Path

from radar_loc.core.errors import InputError
from radar_loc.core.files import open_text

_SEPARATOR = "=" * 80
_FIELD_TYPE = re.compile(r"^\s*(?:(\w+)/(?:msg/)?)?([A-Za-z]\w*)\S*[ \t]+\w", re.MULTILINE)


def definition_of(type_name: str, places: Iterable[Path]) -> str:
    """With the types that it holds, as a bag has them. Empty if no file has that name."""
    files: list[Path] = []
    for place in places:
        if not place.exists():
            raise InputError(f"{place}: No such file or directory; the site names it under message_definitions")
        files += sorted(place.rglob("*.msg")) if place.is_dir() else [place]
    top = type_name.split("/")[0], type_name.rpartition("/")[2]
    texts: dict[tuple[str, str], str] = {}
    waiting = [top]
    while waiting:
        package, name = key = waiting.pop()
        named = sorted((path for path in files if path.stem == name), key=lambda path: package not in path.parts)
        if named and key not in texts:
            with open_text(named[0]) as file:
                texts[key] = file.read(1_000_000)
            waiting += [(other or package, inner) for other, inner in _FIELD_TYPE.findall(texts[key])]
    nested = (f"\n{_SEPARATOR}\nMSG: {key[0]}/{key[1]}\n{text}" for key, text in texts.items() if key != top)
    return texts.get(top, "") + "".join(nested)
