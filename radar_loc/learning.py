"""Learns a site's noise, biases and delays from a recording, by likelihood and with no truth.

Each pass filters the recording and looks back over all of it. The calibration terms are states, so their most likely
values are where the filter ends; the noise levels move to where the likelihood's gradient vanishes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from radar_loc.errors import InputError
from radar_loc.estimation.hindsight import look_back
from radar_loc.estimation.noise import level
from radar_loc.measurements import Reading
from radar_loc.replay import Replay
from radar_loc.site import Site, Station
from radar_loc.tuning import PRIORS

MIN_MEASUREMENTS = 20
MIN_SIGMA = 0.1  # of a term's usual prior: another day's calibration is never quite the same


class TooLittleDataError(InputError):
    """There is nothing to learn from."""


def learn_site(readings: Sequence[Reading], site: Site, passes: Iterable[int]) -> Site:
    """`site` with its `noise`, `noise_factors` and `calibration` learned, in one pass per item of `passes`."""
    learned, found = site, {}
    for number in passes:
        if number == 1:
            learned = _restate_noise(learned)
        learned, found = _one_pass(readings, learned, adaptive=number == 0)
    calibration = {
        name: (value, max(2 * sigma, MIN_SIGMA * PRIORS[name.partition("/")[0]]) if sigma else 0.0)
        for name, (value, sigma) in found.items()
    }
    # What the recording did not pin down stays as uncertain as it was.
    narrowed = {name: (value, min(sigma, learned.calibration[name][1])) for name, (value, sigma) in calibration.items()}
    return replace(learned, calibration={**site.calibration, **narrowed})


def _one_pass(readings: Sequence[Reading], site: Site, adaptive: bool) -> tuple[Site, dict[str, tuple[float, float]]]:
    """The first pass adapts as it goes, which gets near from far. Later ones hold the levels, to judge them exactly."""
    run = Replay(readings, site if adaptive else replace(site, tuning=replace(site.tuning, noise_memory=0.0)))
    run.localizer.keep_history()
    run.finish()
    used = sum(anchor["accepted"] for anchor in run.summary()["anchors"].values())
    if used < MIN_MEASUREMENTS:
        raise TooLittleDataError(f"only {used} radio measurements were usable; learning needs {MIN_MEASUREMENTS}")
    ekf = run.localizer.filter
    factors = ekf.noise.factors()
    if not adaptive:
        seen, expected, _ = look_back(ekf.whole_tape(), len(ekf.kalman.x))
        for name, factor in factors.items():
            source = ekf.noise.source(name)
            factors[name] = math.sqrt(level(factor**2 * seen[source], expected[source]))
    found = ekf.terms.values()
    # Only the starting values move, so that the data is not counted once per pass.
    calibration = {name: (value, ekf.terms.prior(name)[1]) for name, (value, _) in found.items()}
    site = replace(
        site, calibration={**site.calibration, **calibration}, noise_factors={**site.noise_factors, **factors}
    )
    return site, found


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
