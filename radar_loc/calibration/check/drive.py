"""Runs a drive behind the integrity layer, and puts its mistakes in order: causes before their symptoms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from radar_loc.calibration.check.angles import angle_faults
from radar_loc.calibration.check.census import Census, listed
from radar_loc.calibration.check.mistake import Mistake
from radar_loc.calibration.check.site_faults import Places, audit_drive, site_fault, wrong_unit
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.measurements import Odometry, Radio, Reading
from radar_loc.estimation.integrity.site_audit import SiteAuditor
from radar_loc.pipeline.passes import Passes, Progress
from radar_loc.pipeline.replay import Replay
from radar_loc.site import Site
from radar_loc.site.file import MAX_LATENCY

MIN_TRACKING = 0.5  # the share of the drive below which something must be wrong
THIN = 0.05  # anchors that spread less than this share across their line or plane lie in it
_PASSING = ("blocked_anchor", "faulty_anchor", "wheel_slip")  # events of this drive, and no mistakes in the set-up
_CORRECTED = " (corrected for now)"


class CheckResult(NamedTuple):
    findings: list[Mistake]  # the likeliest cause first
    notes: list[str]
    site: Site  # with what can be corrected, corrected


class _Drive(NamedTuple):
    path: list[Estimate]
    findings: list[dict[str, Any]]
    places: Places
    clock_offset: float

    def share(self, status: Status) -> float:
        return sum(pose.status is status for pose in self.path) / max(len(self.path), 1)

    def found(self, *kinds: str) -> list[Mistake]:
        chosen = (finding for finding in self.findings if finding["kind"] in kinds)
        return [Mistake(f["kind"], f["message"].removesuffix(_CORRECTED), tuple(f["anchors"])) for f in chosen]


def check_drive(
    readings: Sequence[Reading], site: Site, known: Iterable[Mapping[str, Any]] = (), watch: Progress | None = None
) -> CheckResult:
    """`readings` have been through `Sensing`. `known` are the findings from reading the recording."""
    census = Census(readings, site)
    if fatal := census.fatal():
        return CheckResult([fatal], [], site)
    findings = [Mistake(finding["kind"], finding["message"].removesuffix(_CORRECTED)) for finding in known]
    run, angles = None, list[Mistake]()
    if census.angles:  # which are suspects too, so the ranges go first where they suffice
        ranges = [r._replace(azimuth=None, elevation=None) if isinstance(r, Radio) else r for r in readings]
        run = _run(ranges, site, watch)
        angles = list(angle_faults(readings, _with_latency(run.clock_offset, site), run.path))
        if angles and run.share(Status.TRACKING) > MIN_TRACKING and len(census.heard) > 2:
            readings = ranges
        else:
            run, angles = None, []
    run = run or _run(readings, site, watch)
    clock = [
        mistake._replace(correct=partial(_with_latency, run.clock_offset)) for mistake in run.found("clock_offset")
    ]
    frozen, floor = run.found("frozen_link"), site.initial_pose.position[2] if site.initial_pose else 0.0
    floor *= site.motion == "planar"
    audit, faults = audit_drive(site, run.places, floor), list[Mistake]()
    if audit and (unit := wrong_unit(site, run.places, audit)):
        return CheckResult([unit, *findings], [], site)
    if audit and (fault := site_fault(site, audit, SiteAuditor(site).stated(floor))):
        faults = [fault]
    if faults and faults[0].kind == "swapped_anchors":  # which spoils all else that the run has seen
        return _result([*findings, *faults], [], site)
    signs = _swap_or_sign(run, site, census)
    findings += [*frozen, *faults, *signs, *(clock if not signs else ()), *(angles if not (faults or signs) else ())]
    findings += [*census.unknown_ids(run.path), *run.found("imu_unit", "imu_mount", "imu_dead")]
    if not (frozen or faults or signs):
        findings += _geometry(run, site, census, any(isinstance(reading, Odometry) for reading in readings))
    notes = [] if findings else [mistake.message for mistake in run.found(*_PASSING)]
    if not findings and run.share(Status.TRACKING) < MIN_TRACKING:
        text = (
            f"the robot is tracked for only {run.share(Status.TRACKING):.0%} of the drive, and no single cause "
            "explains it; check the anchors' ids and positions, and drive a loop in their plain sight"
        )
        findings = run.found("inconsistent_ranges") or [Mistake("not_localized", text)]
    return _result(findings, notes + list(_remarks(site, census, run)), site)


def _result(findings: list[Mistake], notes: list[str], site: Site) -> CheckResult:
    for finding in findings:
        site = finding.correct(site) if finding.correct else site
    return CheckResult(findings, notes, site)


def _run(readings: Sequence[Reading], site: Site, watch: Progress | None) -> _Drive:
    replay = Replay(
        Passes(readings, watch, "check"),
        replace(site, map=None, beacons=()),
        "fingerprint" if site.fingerprints and site.fingerprints.database else "ekf",
    )
    integrity = replay.localizer.integrity
    places = integrity.site_monitor.auditor.log = []
    path: list[Estimate] = []
    for pose in replay:
        if not path or pose.t - path[-1].t > 0.09:
            path.append(pose)
    offset = integrity.clock.offset + replay.sequencer.radio_shift
    return _Drive(path, replay.summary()["findings"], places, offset)


def _with_latency(offset: float, site: Site) -> Site:
    latency = round(site.latency.get("radio", 0.0) + offset, 2)
    return replace(site, latency={**site.latency, "radio": latency}) if offset and abs(latency) <= MAX_LATENCY else site


def _swap_or_sign(run: _Drive, site: Site, census: Census) -> list[Mistake]:
    """Exchanging two anchors can give the site's own mirror image, which only the odometry contradicts."""
    signs = run.found("odometry_sign")
    if not signs or len(census.heard) > 4:
        return signs
    names = sorted(census.heard)
    places = np.array([site.anchors[name].pose.position for name in names])
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    pairs = []
    for one, other in zip(*np.triu_indices(len(names), 1), strict=True):
        rest = [k for k in range(len(names)) if k not in (one, other)]
        if np.abs(apart[one, rest] - apart[other, rest]).max(initial=0.0) < 0.5:
            pairs.append(f"{names[one]!r} and {names[other]!r}")
    also = f"; exchanging {' or '.join(pairs)} would do the same" if pairs else ""
    return [signs[0]._replace(message=signs[0].message + also)]


def _geometry(run: _Drive, site: Site, census: Census, has_odometry: bool) -> list[Mistake]:
    if census.angles or census.others or census.fixes:
        return []
    axes, names = 3 if site.motion == "free" else 2, sorted(census.heard)
    if len(names) <= axes:
        text = (
            f"only {listed(names)} {'is' if len(names) == 1 else 'are'} heard, and ranges alone take {axes + 1} "
            f"anchors to fix a position{'; the rest hangs on the odometry and the start' * has_odometry}; add more"
        )
        return [Mistake("geometry", text, tuple(names))]
    places = np.array([site.anchors[name].pose.position[:axes] for name in names])
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if run.share(Status.AMBIGUOUS) > 0.25 and (found := run.found("geometry")):
        return found
    if spreads[-1] < THIN * spreads[0] / (axes - 1) ** 2:
        shape = "line" if axes == 2 else "plane"
        text = f"the anchors lie in one {shape}, so every position has a mirror image; move one out of the {shape}"
        return [Mistake("geometry", text, tuple(names))]
    return []


def _remarks(site: Site, census: Census, run: _Drive) -> Iterator[str]:
    if silent := [name for name in site.anchors if name not in census.heard and not census.fixes]:
        yield f"the anchors {listed(silent)} were not heard, so are not checked"
    if census.unknown:
        yield f"skipped, since the site lacks them: {listed(name for name, _ in census.unknown.most_common())}"
    if len(run.places) < 10 and census.heard:
        yield (
            "the anchors' positions are hardly checked: that takes ranges to four or more anchors at once, from ten "
            f"places, and this drive has {len(run.places)}"
        )
