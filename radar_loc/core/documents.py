"""YAML files that people type: read strictly, with errors that give the line, the key and the cause."""

import difflib
import math
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import yaml

from radar_loc.core.errors import InputError
from radar_loc.core.files import garbled, open_text, write_text

MAX_CHARACTERS = 4_000_000
MAX_DEPTH = 32
MAX_VALUES = 1_000_000
HUGE = 1e12
PLACEHOLDER = "MEASURE"  # where `init` leaves a number to the user

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or the list."""
    close = difflib.get_close_matches(word.lower(), known, 1, 0.7)
    return f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(list(known)[:30])}"


class Value:
    """One place in a YAML file.

    Scalars keep their text until the reader says what it expects, so `24e9` is a number where one is wanted,
    and the ids `007`, `1e3` and `no` stay as typed.
    """

    def __init__(self, node: yaml.Node, path: Path, place: str = "", key: yaml.Node | None = None) -> None:
        self._node, self.path, self._place = node, path, place
        self._line = (key or node).start_mark.line + 1  # a block starts below its key

    def fail(self, cause: str) -> NoReturn:
        """Refuse this value."""
        place = f"{self._place}: " if self._place else ""
        raise InputError(f"{self.path}: line {self._line}: {place}{cause}")

    @property
    def is_null(self) -> bool:
        return self._node.tag.endswith(":null")

    @property
    def is_scalar(self) -> bool:
        return isinstance(self._node, yaml.ScalarNode)

    def entries(self) -> dict[str, "Value"]:
        """A mapping whose keys the user chooses."""
        if self.is_null:
            return {}
        if not isinstance(self._node, yaml.MappingNode):
            self.fail("expected `key: value` pairs")
        merged: dict[str, Value] = {}
        found: dict[str, Value] = {}
        for key_node, node in self._node.value:
            key = Value(key_node, self.path, self._place)
            if key_node.tag.endswith(":merge"):
                for base in reversed(node.value) if isinstance(node, yaml.SequenceNode) else [node]:
                    merged.update(Value(base, self.path, self._place).entries())
                continue
            name = key.text()
            if name in found:
                key.fail(f"the key {name!r} appears twice")
            found[name] = Value(node, self.path, f"{self._place}.{name}" if self._place else name, key_node)
        return merged | found

    def fields(self, known: Collection[str], required: Collection[str] = ()) -> dict[str, "Value"]:
        """A mapping with fixed keys, in any letter case. A key with no value counts as absent."""
        found: dict[str, Value] = {}
        for name, value in self.entries().items():
            if name.lower() not in known:
                value.fail(f"unknown key; {suggestion(name, known)}")
            if name.lower() in found:
                value.fail("the key appears twice")
            if not value.is_null:
                found[name.lower()] = value
        for name in required:
            if name not in found:
                self.fail(f"the key {name!r} is missing")
        return found

    def items(self) -> list["Value"]:
        if not isinstance(self._node, yaml.SequenceNode):
            self.fail("expected a list, such as [1, 2, 3]")
        return [Value(node, self.path, f"{self._place}[{index}]") for index, node in enumerate(self._node.value)]

    def one_or_more(self) -> list["Value"]:
        """The items of a list, or else the value itself."""
        return self.items() if isinstance(self._node, yaml.SequenceNode) else [self]

    def plain(self) -> Any:
        """As dictionaries, lists and text."""
        if self.is_scalar:
            return None if self.is_null else self.text()
        if isinstance(self._node, yaml.SequenceNode):
            return [item.plain() for item in self.items()]
        return {name: item.plain() for name, item in self.entries().items()}

    def text(self) -> str:
        if not self.is_scalar or not self._node.value.strip():
            self.fail("expected a single value")
        if cause := garbled(self._node.value):
            self.fail(cause)
        return str(self._node.value).strip()

    def choice(self, options: Collection[str]) -> str:
        word = self.text().lower()
        if word not in options:
            self.fail(f"{self.text()!r} is not known; {suggestion(word, options)}")
        return word

    def flag(self) -> bool:
        if self.text().lower() not in _FLAGS:
            self.fail(f"expected true or false, not {self.text()!r}")
        return _FLAGS[self.text().lower()]

    def number(self, low: float = -HUGE, high: float = HUGE) -> float:
        text = self.text()
        if text == PLACEHOLDER:
            self.fail(f"is still marked {PLACEHOLDER}; measure it, and type the number in its place")
        try:
            number = float(text.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            hint = "; write a decimal point, not a comma" if re.fullmatch(r"-?\d+,\d+", text) else ""
            self.fail(f"expected a finite number, not {text[:40]!r}{hint}")
        if not math.isfinite(number):
            self.fail(f"expected a finite number, not {text[:40]!r}")
        if not low <= number <= high:
            self.fail(f"{text} is outside {low:g} to {high:g}")
        return number

    def positive(self, high: float = HUGE) -> float:
        if self.number() <= 0:
            self.fail(f"must be above zero, not {self.text()}")
        return self.number(0, high)

    def integer(self, low: int = 0, high: int = 10**9) -> int:
        number = self.number(low, high)
        if not number.is_integer():
            self.fail(f"expected a whole number, not {self.text()}")
        return int(number)

    def angle(self, limit: float = math.tau + 0.01) -> float:
        """Radians. A value past `limit` was almost surely typed in degrees."""
        number = self.number()
        if abs(number) > limit:
            self.fail(f"{self.text()} looks like degrees; angles are in radians ({math.radians(number):.4f})")
        return number

    def three(self) -> tuple["Value", "Value", "Value"]:
        items = self.items()
        if len(items) != 3:
            self.fail(f"expected 3 numbers, found {len(items)}")
        return items[0], items[1], items[2]

    def point(self) -> tuple[float, float, float]:
        x, y, z = (item.number(-1e8, 1e8) for item in self.three())
        return x, y, z

    def file(self) -> Path:
        """A path, relative to the file that names it."""
        return (self.path.parent / os.path.expanduser(self.text().replace("\\", "/"))).absolute()


def _check_size(text: str, path: Path) -> None:
    """Refuse deep nesting and exploding aliases before anything recursive meets them."""
    sizes: dict[str, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _LOADER):
        count += 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            if event.anchor:
                sizes[event.anchor] = MAX_VALUES  # until it closes, an alias to it would never end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            if anchor:
                sizes[anchor] = count - start
        elif isinstance(event, yaml.AliasEvent):
            count += sizes.get(event.anchor or "", 0)
        if len(opened) > MAX_DEPTH:
            raise InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH} levels")
        if count > MAX_VALUES:
            raise InputError(f"{path}: holds more than the limit of {MAX_VALUES:,} values")


def read_document(path: Path) -> Value:
    """The top of a YAML file."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: longer than the limit of {MAX_CHARACTERS:,} characters")
    return parse_document(text, path)


def parse_document(text: str, path: Path) -> Value:
    """The top of the text of a YAML file at `path`."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        _check_size(text, path)
        node = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = "; indent with spaces, not tabs" if re.search(r"^ *\t", text, re.MULTILINE) else ""
        typed = "".join(text.split("\n")[line : line + 1]).strip()[:60]
        where = f" in {typed!r}" if typed else ""
        raise InputError(f"{path}: line {line + 1}: not valid YAML: {error.problem}{where}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if node is None:
        raise InputError(f"{path}: the file is empty")
    return Value(node, path)


def write_document(path: Path, content: dict[str, Any]) -> None:
    """Write plain data as YAML, with the innermost lists and mappings on one line."""
    write_text(path, yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120))
