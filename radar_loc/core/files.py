"""Reading text as people save it, and writing so that a failure leaves earlier output whole."""

import codecs
import filecmp
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from radar_loc.core import ledger
from radar_loc.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) * 4 > len(head):  # UTF-16 with no mark: every other byte of plain text is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open UTF-8, -16 or -32 text. Other bytes do no harm in a comment: ask `garbled` about the text that is used."""
    try:
        raw = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with io.TextIOWrapper(raw, _encoding(raw.peek(256)[:256]), errors="replace") as text:
        yield text


def garbled(text: str) -> str | None:
    """Why `text` cannot be used, if it was saved in a legacy code page. The bytes do not tell which one."""
    return f"{text.strip()[:60]!r} is not Unicode text; save the file as UTF-8" if "\ufffd" in text else None


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once the block succeeds. Other files there stay."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the output is a folder")
    home = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=home))
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    try:
        yield stage
        moves = [(path, folder / path.relative_to(stage)) for path in sorted(stage.rglob("*")) if path.is_file()]
        moves = [(source, target) for source, target in moves if source.name != ledger.LEDGER_FILE]
        for _, target in moves:
            if target.is_dir():
                raise InputError(f"{target}: is a folder, but the output is a file")
            if target.exists() and not target.is_file():
                raise InputError(f"{target}: is a device or a pipe, but the output is a file")
            for parent in target.parents:
                if parent.is_file():
                    raise InputError(f"{parent}: is a file, but the output is a folder")
        ledger.require_replaceable(target for source, target in moves if not _is_same(source, target))
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, target)
        ledger.note_written(target for _, target in moves)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _is_same(source: Path, target: Path) -> bool:
    return target.is_file() and filecmp.cmp(source, target, shallow=False)


def write_text(path: Path, text: str) -> None:
    """Replace `path` in one step."""
    with staged_folder(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8")
