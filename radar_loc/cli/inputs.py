"""Keeps a command from writing over what it reads."""

from collections.abc import Iterable
from pathlib import Path

from radar_loc.core.errors import InputError
from radar_loc.core.ledger import require_replaceable
from radar_loc.site import Site


def site_files(site: Site) -> list[Path | None]:
    """The files that a site names."""
    calibrations = [station.array_calibration for station in (*site.anchors.values(), *site.radios.values())]
    return [site.map, site.fingerprints.database if site.fingerprints else None, *calibrations]


def refuse_input(output: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse an `output` that is one of the `inputs`, by whatever path or link, or that a user has written."""
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: is an input; write to a new file")
    require_replaceable([output])
