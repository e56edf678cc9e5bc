"""The before-and-after plot of a calibration."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from radar_loc.calibration.array import Outcome
from radar_loc.calibration.array_fit import angles_of
from radar_loc.evaluation.plots import BLUE, GREY, INK, ORANGE, STYLE, literal

_ERRORS = LogNorm(0.01, 100.0, clip=True)  # degrees
_MAGNIFY = 3


def plot_calibration(outcome: Outcome, path: Path) -> None:
    """The angle errors on held-out directions, and what the fit found."""
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(11, 8.5), layout="constrained")
        top, (layout, matrix) = figure.subplots(2, 2)
        azimuth, elevation = np.degrees(angles_of(outcome.held_out))
        for axes, name, errors in zip(top, ("Before", "After"), (outcome.before, outcome.after), strict=True):
            lost, degrees = np.isnan(errors), np.degrees(errors)
            axes.plot(*np.degrees(angles_of(outcome.fitted)), ".", color=GREY, markersize=2, label="fitted")
            dots = axes.scatter(azimuth[~lost], elevation[~lost], 45, degrees[~lost], norm=_ERRORS, label="held out")
            if lost.any():
                axes.plot(azimuth[lost], elevation[lost], "x", color=INK, label="no angle")
            mean = "no angles" if lost.all() else f"mean error {np.nanmean(degrees):.2f}°"
            axes.set(title=f"{literal(name)}: {mean}", xlabel="azimuth (°)", ylabel="elevation (°)")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=3)
        figure.colorbar(dots, ax=top[1], label="angle error (°)", format="%g")

        elements, coupling = outcome.fit.calibration
        across, up = np.sort(np.argsort(np.ptp(outcome.nominal, axis=0), kind="stable")[1:])
        nominal = 1e3 * outcome.nominal[:, [across, up]]
        shown = nominal + _MAGNIFY * (1e3 * elements[:, [across, up]] - nominal)
        layout.plot(*np.stack([nominal, shown]).transpose(2, 0, 1), color=GREY)
        layout.plot(*nominal.T, "o", color=BLUE, fillstyle="none", label="site file")
        layout.plot(*shown.T, "o", color=ORANGE, label=f"fitted, shift enlarged {_MAGNIFY} times")
        for index, point in enumerate(nominal):
            layout.annotate(str(index), point, (5, 5), textcoords="offset points")
        layout.set(title="Elements", xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
        layout.set_aspect("equal", "datalim")
        layout.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=2)

        image = matrix.imshow(20 * np.log10(np.abs(coupling) + 1e-9), cmap="Blues", vmin=-40, vmax=0, aspect="auto")
        for index, phase in enumerate(np.angle(coupling.diagonal(), deg=True)):
            matrix.text(index, index, f"{phase:.0f}°", color="white", ha="center", va="center", fontsize=7)
        ticks = range(0, len(elements), -(-len(elements) // 16))
        matrix.set(title="Coupling and phase mismatch", xlabel="element", ylabel="channel", xticks=ticks, yticks=ticks)
        matrix.grid(False)
        figure.colorbar(image, ax=matrix, label="magnitude (dB)")
        figure.savefig(path, dpi=110, metadata={"Software": None})
