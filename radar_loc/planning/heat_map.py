"""Draws the bound over the floor: a column for each kind of measurement, a row for each height."""

import math
from collections.abc import Mapping
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from radar_loc.evaluation.plots import INK, STYLE, literal
from radar_loc.planning.coverage import Coverage, Region
from radar_loc.site import Site

_LEVELS = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 5])  # times the wanted accuracy: blue within it, warm beyond
_COLOURS = ListedColormap(["#08407f", "#2171b5", "#6baed6", "#bdd7ee", "#fee391", "#fdae4b", "#e6550d", "#8c2d04"])
_GAPS = {"degenerate": "#c994c7", "no anchor in sight": "#ffffff", "not floor": "#b4b4b4"}


def draw_heat_map(site: Site, region: Region, columns: Mapping[str, Coverage], accuracy: float, path: Path) -> None:
    rows, stride = len(region.heights), region.stride
    down, across = region.sampled.shape
    x, y = region.floor.to_world(*np.meshgrid(*(np.arange(n + 1) * stride + 0.5 - stride / 2 for n in (across, down))))
    shown = np.vstack([region.points, *(anchor.pose.position for anchor in site.anchors.values())])[:, :2]
    margin = 0.04 * np.ptp(shown, axis=0).max() + region.floor.resolution
    low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.3, 1.5))
    norm = BoundaryNorm(_LEVELS * accuracy, _COLOURS.N, extend="max")
    degenerate, unseen, outside = (mpl.colors.to_rgba(colour) for colour in _GAPS.values())
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(5 * len(columns) + 1, rows * (4.6 * aspect + 0.8) + 0.9), layout="constrained")
        panels = figure.subplots(rows, len(columns), squeeze=False)
        for column, (title, coverage) in zip(panels.T, columns.items(), strict=True):
            slices = coverage.sigma.reshape(rows, -1), coverage.anchors.reshape(rows, -1)
            for axes, height, sigma, anchors in zip(column, region.heights, *slices, strict=True):
                colours = _COLOURS(norm(np.minimum(sigma, 10 * accuracy)))
                colours[np.isinf(sigma)], colours[anchors == 0] = degenerate, unseen
                image = np.full((down, across, 4), outside)
                image[region.sampled] = colours
                mesh = axes.pcolormesh(x, y, image[..., 0])  # which takes colours only from Matplotlib 3.7
                mesh.set_array(None)
                mesh.set_facecolor(image.reshape(-1, 4))
                _draw_anchors(axes, site, margin)
                axes.set_title(f"{title}\n{np.mean(sigma <= accuracy):.1%} under {accuracy:g} m at z = {height:g} m")
                axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
                axes.set(aspect="equal", facecolor=outside)
                axes.grid(False)
        label = "3D bound (m)" if region.dimensions == 3 else "bound in x and y (m)"
        figure.colorbar(ScalarMappable(norm, _COLOURS), ax=panels, label=label, format="%g")
        keys = [Patch(facecolor=colour, edgecolor=INK, label=name) for name, colour in _GAPS.items()]
        figure.supxlabel(" ", fontsize=18)  # keeps room for the legend
        figure.legend(handles=keys, loc="lower center", ncol=len(keys))
        figure.savefig(path, dpi=120)


def _draw_anchors(axes: Axes, site: Site, length: float) -> None:
    for name, anchor in site.anchors.items():
        x, y, yaw = anchor.pose.planar
        axes.plot([x, x + 0.7 * length * math.cos(yaw)], [y, y + 0.7 * length * math.sin(yaw)], color=INK)
        axes.plot(x, y, "s", color="white", markeredgecolor=INK, markersize=5)
        axes.annotate(literal(name), (x, y), (4, 4), textcoords="offset points", fontsize=7)
