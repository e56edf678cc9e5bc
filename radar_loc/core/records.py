"""Named tuples that are quick to make. The constructor that Python gives them costs more than most of their uses."""

from typing import TypeVar

Record = TypeVar("Record", bound=type)


def quick(record: Record) -> Record:
    """A decorator. Only its compiled form, in records.pyx, has an effect, and that is on speed alone."""
    return record
