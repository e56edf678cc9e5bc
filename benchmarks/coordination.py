"""Compares the coordinator with anchors that take turns, at the same number of measurements a second. Simulated.

./run python benchmarks/coordination.py [--seeds 5] [--rate 10] [SCENARIO ...]

Each figure is the RMS position error of the live pose in metres, after the first 5 s, pooled over the seeds.
"""

import argparse
import itertools
import json
import math
from collections.abc import Callable

from radar_loc.core.estimate import Estimate
from radar_loc.core.measurements import Motion, Odometry, Radio, Truth
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.pipeline.coordination import Coordinator, Request
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.pipeline.sequencer import Sequencer
from radar_loc.sensing.radar.front_end import FrontEnd
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site import Site

SETTLING = 5.0  # s
POLICIES = ("coordinator", "turns_bilateral", "turns_unilateral")


def taking_turns(site: Site, bilateral: bool) -> Callable[[float, Estimate | None], Request]:
    pairs = itertools.cycle(itertools.product(site.radios, site.anchors))
    return lambda t, _: Request(t, *next(pairs), bilateral)


def errors(simulator: Simulator, policy: str, rate: float) -> list[float]:
    """Closes the loop as the nodes do."""
    site, free = simulator.site, simulator.scenario.start_time
    model, sequencer, localizer = OdometryModel(site.tuning), Sequencer(site), Localizer(site)
    coordinator, front_end = Coordinator(site), FrontEnd(site)
    choose = coordinator.choose if policy == "coordinator" else taking_turns(site, policy == "turns_bilateral")
    estimate, found = None, []

    def fuse(measurement: Motion | Radio) -> None:
        for released in sequencer.push(measurement):
            localizer.process(released)

    for event in simulator.events(radio=False):
        while free < event.t:
            request = choose(free, estimate)
            free += request.slots / rate
            for radio in front_end.convert(simulator.exchange(*request)):
                coordinator.observe(radio)
                fuse(radio)
        if isinstance(event, Odometry) and (motion := model.step(event)):
            fuse(motion)
            estimate = localizer.carry(motion)
        elif isinstance(event, Truth) and estimate and estimate.t == event.t > simulator.scenario.start_time + SETTLING:
            found.append(math.dist(estimate.position[:2], (event.x, event.y)))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["building", "hall", "ranges"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rate", type=float, default=10.0, help="measurements a second")
    args = parser.parse_args()
    for name in args.scenarios:
        figures = {}
        for policy in POLICIES:
            runs = (Simulator(load_scenario(name), seed) for seed in range(args.seeds))
            pooled = [error for simulator in runs for error in errors(simulator, policy, args.rate)]
            rms = round(math.hypot(*pooled) / math.sqrt(len(pooled)), 4) if pooled else None
            figures[policy] = {"rms": rms, "poses": len(pooled)}
        print(json.dumps({name: figures}), flush=True)


if __name__ == "__main__":
    main()
