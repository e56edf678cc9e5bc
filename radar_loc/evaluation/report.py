"""One HTML page that needs no other file and no network."""

import base64
import io
import math
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from radar_loc.core.estimate import Rejection, describe_shares
from radar_loc.evaluation import plots
from radar_loc.evaluation.animation import Scene, render_animation
from radar_loc.evaluation.beacons import BeaconMetrics
from radar_loc.evaluation.charts import chart, chart_script
from radar_loc.evaluation.inspection import ANGLES, Inspection, spread
from radar_loc.evaluation.metrics import Comparison, Metrics
from radar_loc.recordings.results import Summary
from radar_loc.sensing.walls.grid import Grid


def render_report(
    title: str,
    comparison: Comparison,
    metrics: Metrics,
    summary: Summary,
    scene: Scene,
    beacons: Mapping[str, BeaconMetrics],
    simulation: str = "",
    inspected: str = "",
) -> str:
    """`simulation` names the scenario of a recording that is simulated. `inspected` is from `inspection_sections`."""
    with mpl.rc_context(plots.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names in full
        path = _plot("Path", "Seen from above.", plots.path_figure(comparison, summary.anchors, scene.grid))
        if metrics.degrees_of_freedom == 3:
            note = "The path in space, with short axes stretched, and its height over time."
            path += _plot("Height", note, plots.space_figure(comparison, summary.anchors))
        errors = _plot("Error over time", "The estimate minus the truth.", plots.error_figure(comparison))
        note = "The share of poses within each error."
        pair = _plot("Error distribution", note, plots.distribution_figure(comparison, metrics))
        if metrics.mean_nees is not None:
            note = "Above the expected mean, the filter is overconfident."
            pair += _plot("Consistency", note, plots.nees_figure(comparison))
    parts = [
        _caveats(summary.mirror, comparison.unknown, simulation),
        _findings(summary.findings),
        f'<div class="row">{_tiles(metrics)}</div>',
        _section("The run", "The whole site, and the robot's surroundings.", render_animation(comparison, scene)),
        path,
        errors,
        f'<div class="row">{pair}</div>',
        _beacons(beacons),
        inspected,
        _rejections(summary, scene.rejections),
        _calibration(summary),
    ]
    return _page(title, _facts(metrics, summary), parts)


def render_inspection(
    result: Inspection, other: Inspection | None, grid: Grid | None, rejections: Iterable[Rejection]
) -> str:
    """The report with no truth."""
    summary, figures = result.summary, result.figures()
    facts = f"{figures['poses']:,} poses over {figures['duration']:.0f} s · with no truth, so judged by the residuals"
    healthy = _section(
        "Findings", "None: the monitors saw no fault. To audit the whole drive, run radar-loc check.", ""
    )
    parts = [
        _caveats(summary.mirror, summary.unknown, ""),
        _findings(summary.findings) or (healthy if summary.estimator else ""),
        f'<div class="row">{_tiled(_headlines(result))}</div>',
        inspection_sections(result, other, grid, with_path=True),
        _rejections(summary, rejections),
        _calibration(summary),
    ]
    return _page(result.name, facts + f" · estimator: {summary.estimator}" * bool(summary.estimator), parts)


def inspection_sections(result: Inspection, other: Inspection | None, grid: Grid | None, with_path: bool) -> str:
    parts = []
    if with_path or other:
        note = "Seen from above. In every chart the wheel zooms, a drag pans, and a double click resets."
        parts.append(_section("Path and status", note, chart("path", "The path on the map")))
    note = "The status along the top, and how far off the filter takes itself to be. Shift and the wheel zoom upward."
    parts.append(_section("Status over time", note, chart("status", "The status over time")))
    if other:
        apart, ours, theirs = result.distances_to(other)[:, 1], _headlines(result), _headlines(other)
        note = f"The paths are {_length(float(np.median(apart)))} apart as a rule, and {_length(apart.max())} at most."
        rows = [(escape(name), ours.get(name, ""), theirs.get(name, "")) for name in ours | theirs]
        body = _table(("", escape(result.name), escape(other.name)), rows) + chart("apart", "The distance between both")
        parts.append(_section(f"Compared with {other.name}", note, body))
    if result.residuals:
        note = (
            "Each measurement minus what the site file and the pose predict. A steady median is an offset; one that "
            "changes with the place is a wrong position; bursts of long ranges are a blocked path."
        )
        body = _residual_table(result) + '<select id="link" aria-label="Anchor and quantity"></select>'
        body += chart("residuals", "Residuals over time") + chart("places", "Residuals by place")
        parts.append(_section("Residuals per anchor", note, body))
    return "\n".join([*parts, chart_script(result, other, grid)])


def _page(title: str, facts: str, parts: Iterable[str]) -> str:
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    head = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}: localization report</title><style>{style}</style></head><body><main>",
        f"<h1>Localization report: {escape(title)}</h1><p>{escape(facts)}</p>",
    ]
    return "\n".join([*head, *parts, "</main></body></html>\n"])


def _length(value: float) -> str:
    return f"{100 * value:.1f} cm" if abs(value) < 1 else f"{value:.2f} m"


def _headlines(result: Inspection) -> dict[str, str]:
    figures, shares = result.figures(), result.status_shares
    lines = {name.capitalize(): f"{100 * share:.1f} %" for name, share in shares.items() if share or name == "tracking"}
    lengths = {"Usual position σ": figures["median_sigma"], "Usual range residual": figures["median_range_residual"]}
    lines |= {name: _length(value) for name, value in lengths.items() if value is not None}
    return lines | {"Path length": f"{figures['length']:.1f} m", "Findings": str(len(figures["findings"]))}


def _residual_table(result: Inspection) -> str:
    rows = []
    for (anchor, quantity), table in result.residuals.items():
        count, *sizes = spread(table[:, 3]).values()
        cells = (f"{math.degrees(size):.1f}°" if quantity in ANGLES else _length(size) for size in sizes)
        rows.append((escape(anchor), escape(quantity), f"{count:,}", *cells))
    return _table(("Anchor", "Quantity", "Samples", "Median", "Scatter, 1σ", "95 % within"), rows)


def _facts(metrics: Metrics, summary: Summary) -> str:
    facts = [
        f"{metrics.compared:,} of {metrics.poses:,} poses compared in {metrics.dimensions}D",
        f"first after {metrics.first_pose_after:.2f} s",
        summary.estimator and f"estimator: {summary.estimator}",
        describe_shares(summary.status_shares) if summary.status_shares else "",
        summary.status and f"final status: {summary.status}",
        f"{summary.late:,} readings came too late" if summary.late else "",
    ]
    return " · ".join(filter(None, facts))


def _caveats(mirror: bool, unknown: Collection[str], simulation: str) -> str:
    notes = []
    if simulation:
        notes.append(f"<b>Simulated data:</b> {escape(simulation)}. No figure on this page was measured on hardware.")
    if mirror:
        notes.append(
            "<b>Mirror solution.</b> The anchors lie in one plane, and the path's mirror image in it fits the "
            "measurements as well. The side shown comes from <code>initial_pose</code> or, without one, is a guess. "
            "An anchor out of the plane settles it."
        )
    if unknown:
        names = escape(", ".join(unknown))
        notes.append(f"<b>Unknown: {names}.</b> Left open by the sensors, and left out of the figures.")
    return "".join(f'<p class="caveat">{note}</p>' for note in notes)


def _findings(findings: Sequence[str]) -> str:
    items = "".join(f'<p class="caveat">{escape(text[:1].upper() + text[1:])}.</p>' for text in findings)
    return _section("Findings", "What the integrity monitors found, and what to do.", items) if items else ""


def _tiles(metrics: Metrics) -> str:
    lengths = {"RMSE": metrics.rmse, "Mean": metrics.mean}
    lengths |= {"68 % within": metrics.p68, "95 % within": metrics.p95, "Largest": metrics.max}
    tiles = {name: _length(value) for name, value in lengths.items()}
    if metrics.attitude_rms is not None:
        tiles["Attitude RMS"] = f"{math.degrees(metrics.attitude_rms):.2f}°"
    if metrics.heading_rms is not None:
        tiles["Heading RMS"] = f"{math.degrees(metrics.heading_rms):.2f}°"
    if metrics.mean_nees is not None:
        tiles[f"NEES (ideal {metrics.degrees_of_freedom})"] = f"{metrics.mean_nees:.2f}"
    if metrics.within_3_sigma is not None:
        tiles["Inside 3σ"] = f"{100 * metrics.within_3_sigma:.1f} %"
    return _tiled(tiles)


def _tiled(tiles: Mapping[str, str]) -> str:
    return "".join(f'<div class="tile">{escape(name)}<b>{value}</b></div>' for name, value in tiles.items())


def _section(title: str, note: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2><p>{escape(note)}</p>{body}</section>"


def _plot(title: str, note: str, figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return _section(title, note, f'<div class="zoom"><img alt="{escape(title)}" src="{source}"></div>')


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML."""
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return "<table><tr>" + "".join(f"<th>{name}</th>" for name in head) + f"</tr>{body}</table>"


def _beacons(beacons: Mapping[str, BeaconMetrics]) -> str:
    def pair(p68: float | None, p95: float | None, factor: float, unit: str) -> str:
        return "" if p68 is None or p95 is None else f"{factor * p68:.1f} / {factor * p95:.1f}{unit}"

    rows = [
        (
            escape(name),
            f"{errors.compared:,}",
            pair(errors.position_p68, errors.position_p95, 100, " cm"),
            pair(errors.distance_p68, errors.distance_p95, 100, " cm"),
            pair(errors.angle_p68, errors.angle_p95, math.degrees(1), "°"),
        )
        for name, errors in beacons.items()
    ]
    head = ("Beacon", "Compared", "In the map", "Distance from the robot", "Angle from the robot")
    return _section("Beacons", "Errors while tracked, 68 % / 95 %.", _table(head, rows)) if rows else ""


def _rejections(summary: Summary, rejections: Iterable[Rejection]) -> str:
    causes: dict[str, Counter[str]] = {name: Counter() for name in (*summary.anchors, *summary.counts)}
    known = set(causes)
    for rejection in rejections:
        anchor = rejection.observer if rejection.observer in known else rejection.target or rejection.observer
        causes.setdefault(anchor, Counter())[f"{rejection.quantity}: {rejection.reason}"] += 1
    if not summary.counts and not summary.unknown_ids and not any(causes.values()):
        return ""
    rows = []
    for name, counted in causes.items():
        accepted, rejected, isolated = summary.counts.get(name, (None, counted.total(), False))
        share = ""
        if accepted is not None and accepted + rejected:
            percent = f"{100 * rejected / (accepted + rejected):.1f}"
            share = f'<span class="bar"><i style="width:{percent}%"></i></span>{percent} %'
        label = escape(name) + (" <b>(isolated)</b>" if isolated else "")
        common = ", ".join(f"{cause} ({count:,})" for cause, count in counted.most_common(3))
        rows.append((label, "" if accepted is None else f"{accepted:,}", f"{rejected:,}", share, escape(common)))
    unknown = ", ".join(f"{name} ({count:,})" for name, count in summary.unknown_ids.items())
    note = "What the filter refused." + (f" Skipped, because the site lacks their ids: {unknown}." if unknown else "")
    return _section("Rejections per anchor", note, _table(("Anchor", "Accepted", "Rejected", "Share", "Causes"), rows))


def _calibration(summary: Summary) -> str:
    rows = [(escape(name), f"{value:.5g}", f"{sigma:.2g}") for name, (value, sigma) in summary.calibration.items()]
    note = "What the filter had learned by the end, in metres, seconds and radians."
    return _section("Calibration", note, _table(("Term", "Value", "1σ"), rows)) if rows else ""
