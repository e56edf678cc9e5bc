"""The progress bar of the offline commands."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_EVERY = 256  # items between two looks at the fraction


def with_progress(iterable: Iterable[T], fraction: Callable[[], float] | None, label: str) -> Iterator[T]:
    """Yield the items, with a bar at `fraction()` (0 to 1; None counts the items) if a person is watching stderr."""
    return _shown(iterable, fraction, label) if sys.stderr.isatty() else iter(iterable)


def _shown(iterable: Iterable[T], fraction: Callable[[], float] | None, label: str) -> Iterator[T]:
    from tqdm import tqdm  # type: ignore[import-untyped, unused-ignore]

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
    if fraction is None:
        yield from tqdm(iterable, desc=label, bar_format=layout, leave=False)
        return
    with tqdm(total=1.0, desc=label, bar_format=layout, leave=False) as bar:
        for count, item in enumerate(iterable):
            if not count % _EVERY:
                bar.update(min(max(fraction(), 0.0), 0.999) - bar.n)
            yield item
