"""The progress bar of the offline commands."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_PATIENCE = 10.0  # s
_EVERY = 256  # items between two looks at the fraction


def with_progress(iterable: Iterable[T], fraction: Callable[[], float] | None, label: str) -> Iterator[T]:
    """Yield the items, with a bar at `fraction()` (0 to 1; None counts the items) if a person is watching stderr."""
    return _shown(iterable, fraction, label) if sys.stderr.isatty() else iter(iterable)


def _shown(iterable: Iterable[T], fraction: Callable[[], float] | None, label: str) -> Iterator[T]:
    if fraction is None:
        yield from _bar(label, iterable=iterable)
        return
    with progress_meter(label) as show:
        for count, item in enumerate(iterable):
            if not count % _EVERY:
                show(fraction())
            yield item


@contextmanager
def progress_meter(label: str, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction done. It moves a bar on a terminal, and else prints each quarter.

    With `quiet`, those go to stderr, and only once the work has taken a while.
    """
    if sys.stderr.isatty():
        with _bar(label, total=1.0) as bar:
            yield lambda done: bar.update(min(max(done, 0.0), 0.999) - bar.n)
        return
    marks, start = [75, 50, 25], time.monotonic()

    def show(done: float) -> None:
        while marks and 100 * done >= marks[-1]:
            mark = marks.pop()
            if not quiet or time.monotonic() - start > _PATIENCE:
                print(f"{label} {mark} %", file=sys.stderr if quiet else sys.stdout, flush=True)

    yield show


def _bar(label: str, **options: Any) -> Any:
    from tqdm import tqdm  # type: ignore[import-untyped, unused-ignore]

    return tqdm(
        desc=label, bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}<{remaining}", leave=False, **options
    )
