"""The report's figures. They use no pyplot, so no window system and no global state."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Array, Pose
from radar_loc.evaluation.metrics import Comparison, Metrics
from radar_loc.sensing.walls.grid import UNKNOWN, Grid

BLUE, ORANGE, INK, GREY, PALE = "#1f6feb", "#d9730d", "#1f2933", "#7b8794", "#d6e4fb"
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.usetex": False,
    "text.color": INK,
    "axes.edgecolor": "#c3cad2",
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#edf0f3",
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}

_WIDTH = 10.0  # inches
_COLUMNS = 3000  # more points along an axis than this cannot be seen
_NEES_95 = {2: 5.991, 3: 7.815}  # chi-square quantiles


def _figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(name: str) -> str:
    """Matplotlib takes what stands between dollar signs for a formula."""
    return name.replace("$", r"\$")


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=5, borderaxespad=0.2)


def _gaps(t: Array) -> NDArray[np.intp]:
    """The indices of the samples that follow a pause."""
    periods = np.diff(t)
    return np.flatnonzero(periods > max(1.0, 3 * np.median(periods))) + 1 if len(periods) else np.zeros(0, int)


def _series(t: Array, values: Array) -> tuple[Array, Array]:
    """Thinned so that the extremes survive, and broken at pauses."""
    if len(t) > 2 * _COLUMNS:
        starts = np.linspace(0, len(t), _COLUMNS, endpoint=False).astype(int)
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        gaps, t, values = 2 * _gaps(t[starts]), np.repeat(t[starts], 2), np.column_stack(extremes).ravel()
    else:
        gaps = _gaps(t)
    return np.insert(t, gaps, t[gaps]), np.insert(values, gaps, np.nan)


def draw_map(axes: Axes, grid: Grid) -> None:
    grid = grid.shrunk(_COLUMNS)
    grey = np.where(grid.cells == UNKNOWN, 236, 255 - 1.7 * grid.cells).astype(np.uint8)
    rows, columns = grey.shape
    place = Affine2D().scale(grid.resolution).rotate(grid.origin.yaw).translate(grid.origin.x, grid.origin.y)
    axes.imshow(
        grey, "gray", vmin=0, vmax=255, origin="lower", extent=(0, columns, 0, rows), transform=place + axes.transData
    )
    axes.set_facecolor("#ececec")
    axes.grid(False)


def path_figure(comparison: Comparison, anchors: Mapping[str, Pose], grid: Grid | None) -> Figure:
    points = np.vstack([comparison.position, comparison.estimate.position, *(a.position for a in anchors.values())])
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    margin = 0.5 + 0.06 * max(high - low)
    low, high = low - margin, high + margin
    figure = _figure(_WIDTH, float(np.clip(0.93 * _WIDTH * (high - low)[1] / (high - low)[0] + 0.8, 2.5, 7.5)))
    axes = figure.subplots()
    if grid:
        draw_map(axes, grid)
    for position, label, colour, width in (
        (comparison.position, "truth", "#b4bdc7", 3.5),
        (comparison.estimate.position, "estimate", BLUE, 1.1),
    ):
        steps = np.linalg.norm(np.diff(position[:, :2], axis=0, prepend=position[:1, :2]), axis=1)
        breaks = np.union1d(
            np.flatnonzero(steps > max(1.0, 10 * np.percentile(steps, 90))), _gaps(comparison.estimate.t)
        )
        axes.plot(*np.insert(position[:, :2], breaks, np.nan, axis=0).T, color=colour, linewidth=width, label=label)
    axes.plot(*comparison.estimate.position[0, :2], "o", color=BLUE, markerfacecolor="white", label="start")
    if anchors:
        places = np.array([anchor.position[:2] for anchor in anchors.values()])
        axes.plot(*places.T, "^", color=ORANGE, markersize=9, markeredgecolor="white", label="anchor")
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        for name, place in zip(anchors, places, strict=True):
            axes.annotate(
                literal(name[:30]), place, (0, 9), textcoords="offset points", ha="center", bbox=box, in_layout=False
            )
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    _legend(axes)
    return figure


def space_figure(comparison: Comparison, anchors: Mapping[str, Pose]) -> Figure:
    """The path in perspective, and its height over time. Anchors far outside the path would shrink it to a dot."""
    figure = _figure(_WIDTH, 4.2)
    space, heights = figure.add_subplot(121, projection="3d"), figure.add_subplot(122)
    t, true = comparison.estimate.t - comparison.truth_start, comparison.position
    for position, label, colour, width in (
        (true, "truth", "#b4bdc7", 3.5),
        (comparison.estimate.position, "estimate", BLUE, 1.0),
    ):
        space.plot(*np.insert(position, _gaps(t), np.nan, axis=0).T, color=colour, linewidth=width)
        heights.plot(*_series(t, position[:, 2]), color=colour, linewidth=width, label=label)
    for anchor in anchors.values():
        if np.linalg.norm(anchor.position - true.mean(axis=0)) < np.linalg.norm(np.ptp(true, axis=0)):
            space.plot(*anchor.position, "^", color=ORANGE, markersize=8, markeredgecolor="white")
    spans = np.ptp(np.reshape(space.get_w_lims(), (3, 2)), axis=1)
    space.set_box_aspect(np.maximum(spans, 0.35 * spans.max()), zoom=0.88)
    space.locator_params(nbins=3)
    space.xaxis.labelpad = 12
    space.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    heights.set(xlabel="time (s)", ylabel="height (m)", xmargin=0)
    _legend(heights)
    return figure


def error_figure(comparison: Comparison) -> Figure:
    t = comparison.estimate.t - comparison.truth_start
    rows = [(f"{'xyz'[i]} (m)", comparison.offset[:, i], comparison.sigma[:, i]) for i in range(comparison.dimensions)]
    rows = rows[: comparison.degrees_of_freedom]
    tilts = np.degrees(comparison.attitude_error[:, :2])
    if comparison.degrees_of_freedom == 3 and np.isfinite(tilts).any():
        rows += [(f"about {'xy'[i]} (°)", tilts[:, i], np.degrees(comparison.sigma[:, 4 + i])) for i in range(2)]
    if np.isfinite(comparison.heading_error).any():
        rows.append(("heading (°)", np.degrees(comparison.heading_error), np.degrees(comparison.sigma[:, 3])))
    figure = _figure(_WIDTH, 0.8 + 1.55 * len(rows))
    panels = figure.subplots(len(rows), sharex=True)
    doubtful = ~np.isin(comparison.estimate.status, (Status.TRACKING, ""))
    for axes, (label, error, sigma) in zip(panels, rows, strict=True):
        axes.plot(*_series(t, error), color=BLUE, label="error")
        if np.isfinite(sigma).any():
            times, bound = _series(t, 3 * sigma)
            axes.fill_between(times, -bound, bound, color=PALE, linewidth=0, label="the filter's own 3σ")
        if doubtful.any():
            times, flags = _series(t, doubtful.astype(float))
            shade = {"color": ORANGE, "alpha": 0.18, "linewidth": 0, "transform": axes.get_xaxis_transform()}
            axes.fill_between(times, 0, 1, where=flags > 0, label="not tracking", **shade)
        limit = max(1e-3, 1.6 * np.nanpercentile(np.fmax(np.abs(error), 3 * sigma), 95))
        peak = np.nanmax(np.abs(error))
        if peak > limit:  # one kidnapping would flatten all the rest
            axes.text(0.995, 0.97, f"peak {peak:.3g}, off the scale", ha="right", va="top", transform=axes.transAxes)
        axes.set(ylabel=label, ylim=(-limit, limit), xmargin=0)
    panels[-1].set_xlabel("time (s)")
    _legend(panels[0])
    return figure


def distribution_figure(comparison: Comparison, metrics: Metrics) -> Figure:
    figure = _figure(_WIDTH / 2, 3.3)
    axes = figure.subplots()
    shares = np.linspace(0, 100, 1001)
    axes.plot(np.percentile(comparison.error, shares), shares, color=BLUE, linewidth=1.8)
    for share, error in ((68, metrics.p68), (95, metrics.p95)):
        axes.plot([0, error, error], [share, share, 0], ":", color=GREY)
        axes.plot(error, share, "o", color=BLUE)
        axes.annotate(f"{share} %: {error:.3f} m", (error, share), (7, -13), textcoords="offset points")
    axes.set(xlim=(0, max(1e-3, 1.6 * metrics.p95)), ylim=(0, 102), xlabel="position error (m)", ylabel="poses (%)")
    return figure


def nees_figure(comparison: Comparison) -> Figure:
    figure = _figure(_WIDTH / 2, 3.3)
    axes = figure.subplots()
    freedom, nees = comparison.degrees_of_freedom, np.maximum(comparison.nees, 0.01)
    axes.plot(*_series(comparison.estimate.t - comparison.truth_start, nees), color=BLUE, linewidth=0.7)
    axes.axhline(freedom, color=INK, label=f"expected mean, {freedom}")
    axes.axhline(_NEES_95[freedom], color=ORANGE, linestyle="--", label="95 % bound")
    axes.set(yscale="log", ylim=(0.01, 10 ** math.ceil(math.log10(max(np.nanmax(nees), 20)))), xmargin=0)
    axes.set(xlabel="time (s)", ylabel="NEES")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    _legend(axes)
    return figure
