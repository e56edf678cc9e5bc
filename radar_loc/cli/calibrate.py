"""`radar-loc calibrate`."""

import argparse
import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from radar_loc.calibration.array import Outcome, calibrate, with_calibration
from radar_loc.calibration.array_fit import MODELS
from radar_loc.cli.inputs import refuse_input
from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.geometry import Array
from radar_loc.recordings.reader import open_recording
from radar_loc.site.file import load_site, save_site

CALIBRATION, SITE, PLOT, FIGURES = "calibration.yaml", "site.yaml", "calibration.png", "calibration.json"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="ramps or phases from many directions")
    parser.add_argument("--site", type=Path, required=True, help="the site file, with the array as designed")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--station", metavar="ID", help="the anchor or radio, if the recording holds several arrays")
    parser.add_argument(
        "--directions", type=Path, metavar="CSV", help="a table t,azimuth[,elevation][,range] to use for the truth"
    )
    parser.add_argument(
        "--fit", choices=MODELS, default=MODELS[-1], help="each includes those before it (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> None:
    site, output = load_site(args.site), args.output
    if (output / SITE).exists() and (output / SITE).samefile(args.site):
        raise InputError(f"{output / SITE}: is the input, which would be replaced; write to another folder")
    recording = open_recording(args.recording, site)
    with staged_folder(output) as stage:
        outcome = calibrate(recording, site, stage / CALIBRATION, args.station, args.directions, args.fit)
        others = (station for name, station in {**site.anchors, **site.radios}.items() if name != outcome.station)
        refuse_input(output / CALIBRATION, [station.array_calibration for station in others])
        from radar_loc.calibration.array_plot import plot_calibration

        plot_calibration(outcome, stage / PLOT)
        save_site(with_calibration(site, outcome.station, output / CALIBRATION), stage / SITE, output)
        figures = _figures(outcome)
        (stage / FIGURES).write_text(json.dumps(figures, indent=2) + "\n", encoding="utf-8")
    _report(figures)
    print(f"wrote {output / CALIBRATION} and {output / PLOT}; {output / SITE} is the site that uses it")


def _figures(outcome: Outcome) -> dict[str, Any]:
    return {
        "station": outcome.station,
        "fitted": len(outcome.fitted),
        "held_out": len(outcome.held_out),
        "misfit": outcome.fit.misfit,
        "largest_shift": float(np.linalg.norm(outcome.fit.calibration.elements - outcome.nominal, axis=1).max()),
        "position_sigma": outcome.fit.position_sigma,
        "before": _statistics(outcome.before),
        "after": _statistics(outcome.after),
    }


def _statistics(errors: Array) -> dict[str, float | None]:
    given = errors[np.isfinite(errors)]
    measures: dict[str, Any] = {"mean": np.mean, "median": np.median, "max": np.max}
    sizes = {name: float(measure(given)) if len(given) else None for name, measure in measures.items()}
    return {**sizes, "no_angle": len(errors) - len(given)}


def _report(figures: dict[str, Any]) -> None:
    print(f"station {figures['station']}: fitted {figures['fitted']} measurements, misfit {figures['misfit']:.3f}")
    if figures["position_sigma"]:
        shift, sigma = 1e3 * figures["largest_shift"], 1e3 * figures["position_sigma"]
        print(f"elements moved by up to {shift:.2f} mm; the least certain coordinate by +- {sigma:.3f} mm")
    if not figures["held_out"]:
        _log.warning("there is only one direction, so none was held out and the calibration is unchecked")
        return
    before, after = figures["before"], figures["after"]
    print(f"angle error in degrees, on {figures['held_out']} measurements from held-out directions:")
    print(f"{'':8}{'mean':>9}{'median':>9}{'max':>9}{'no angle':>10}")
    for name, row in (("before", before), ("after", after)):
        cells = ("-" if row[key] is None else f"{np.degrees(row[key]):.3f}" for key in ("mean", "median", "max"))
        print(f"{name:8}{''.join(cell.rjust(9) for cell in cells)}{row['no_angle']:10}")
    if after["mean"] is None or (after["no_angle"] >= before["no_angle"] and after["mean"] >= before["mean"]):
        _log.warning("the calibration does not improve the held-out directions")
