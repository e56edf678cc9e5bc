"""Learns a site's noise, biases and delays from a recording, by likelihood and with no truth.

Each pass filters the recording and looks back over all of it. The calibration terms are states, so their most likely
values are where the filter ends; the noise levels move to where the likelihood's gradient vanishes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Reading
from radar_loc.estimation.filter.smoother import smooth_backward
from radar_loc.estimation.integrity.recovery import Diagnosis
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.pipeline.replay import Replay
from radar_loc.site import Site, Station
from radar_loc.site.scale import radio_scale

MIN_MEASUREMENTS = 20


class TooLittleDataError(InputError):
    """There is nothing to learn from."""


class Learning(NamedTuple):
    site: Site
    diagnosis: Diagnosis  # of the first pass. The site has its biases, but not its geometry
    findings: list[dict[str, Any]]


def learn_site(readings: Sequence[Reading], site: Site, passes: Iterable[int]) -> Site:
    """`site` with its `noise`, `noise_factors` and `calibration` learned, in one pass per item of `passes`."""
    return learn(readings, site, passes).site


def learn(readings: Iterable[Reading], site: Site, passes: Iterable[int]) -> Learning:
    """`readings` are gone through once or twice in each pass."""
    calibration, diagnosis, findings = site.calibration, Diagnosis(), []
    is_sound = False
    for number in passes:
        # Every pass starts from the same belief about the calibration, or the data would count once per pass.
        localizer = _one_pass(readings, diagnosis.with_geometry(site)[0], number == 0, is_sound)
        if number == 0:
            is_sound = not localizer.integrity.has_intervened
            diagnosis, findings = localizer.integrity.diagnosis(), localizer.integrity.findings.summary()
            if any(diagnosis):
                site = diagnosis.with_biases(site)
                localizer = _one_pass(readings, diagnosis.with_geometry(site)[0], adaptive=True)
        calibration, factors = localizer.learned()
        site = replace(site, noise_factors={**site.noise_factors, **factors})
        if radio_scale(site) > 1:  # the offsets' priors follow a coarse noise, which may have been overstated
            site = _restate_noise(site)
    return Learning(_restate_noise(replace(site, calibration={**site.calibration, **calibration})), diagnosis, findings)


def _one_pass(readings: Iterable[Reading], site: Site, adaptive: bool, is_sound: bool = False) -> Localizer:
    """The first pass adapts as it goes, which gets near from far. Later ones hold the levels, to judge them exactly."""
    run = Replay(readings, site if adaptive else replace(site, tuning=replace(site.tuning, noise_memory=0.0)))
    assert isinstance(run.localizer, Localizer)
    run.localizer.keep_history()
    if is_sound:
        run.localizer.integrity.trust_data()
    run.finish()
    used = sum(anchor["accepted"] for anchor in run.summary()["anchors"].values())
    if used < MIN_MEASUREMENTS:
        raise TooLittleDataError(f"only {used} radio measurements were usable; learning needs {MIN_MEASUREMENTS}")
    ekf = run.localizer.filter
    if not adaptive:
        ekf.noise.fit(smooth_backward(ekf.whole_history(), len(ekf.kalman.x)))
    return run.localizer


def _restate_noise(site: Site) -> Site:
    """Move what was learned of the radios out of the factors and into `noise`, where people look for it."""
    factors = dict(site.noise_factors)

    def take(source: str) -> float | None:
        if source not in factors:
            return None
        whole = math.hypot(factors[source], site.tuning.multipath * factors[f"{source}_multipath"])
        for name in (source, f"{source}_multipath", *([] if source == "range" else [f"{source}_far"])):
            factors[name] /= whole
        return whole

    def scaled(stations: Mapping[str, Station], kind: str, factor: float, every: bool = False) -> dict[str, Station]:
        return {
            name: replace(s, noise={**s.noise, kind: s.noise.get(kind, site.sigma(kind)) * factor})
            if every or kind in s.noise
            else s
            for name, s in stations.items()
        }

    for kind in ("range", "azimuth", "elevation"):
        on_robot, on_anchor = take(kind), take(f"anchor_{kind}")
        common = on_anchor or on_robot
        if common:
            site = replace(
                site,
                noise={**site.noise, kind: site.sigma(kind) * common},
                anchors=scaled(site.anchors, kind, common),
                radios=scaled(site.radios, kind, on_robot or common, every=bool(on_robot and on_anchor)),
            )
    return replace(site, noise_factors=factors)
