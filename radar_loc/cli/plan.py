"""`radar-loc plan`."""

import argparse
import json
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from radar_loc.cli.progress import progress_meter
from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.ledger import require_replaceable
from radar_loc.planning.bounds import ANGLES, PLANNED, describe, named_kinds
from radar_loc.planning.coverage import Region, cover, room, site_information
from radar_loc.planning.placement import MAX_ANCHORS, Placer
from radar_loc.planning.sight import Visibility, solid
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.site import DEFAULT_NOISE, Site, Station
from radar_loc.site.file import load_site, save_site

_PICTURE, _SUMMARY, _SITE = "accuracy.png", "plan.json", "site.yaml"
_MARGIN = 2.0  # m around the anchors, where nothing else says where the floor is

log = logging.getLogger(__name__)


def _within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return float(text)

    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, coordinate, length = parser.add_argument, _within(-1e8, 1e8), _within(1e-6, 1e8)
    add("--site", type=Path, help="the site file; an empty building needs only --map or --area")
    add("--at", type=coordinate, nargs=3, metavar=("X", "Y", "Z"), help="print the bound at one point, as JSON")
    add("-o", "--output", type=Path, metavar="DIR", help=f"where to write {_PICTURE}, {_SUMMARY} and a new {_SITE}")
    add("--accuracy", type=length, default=0.2, metavar="M", help="the wanted bound (default 0.2)")

    floor = parser.add_mutually_exclusive_group().add_argument
    floor("--map", type=Path, help="a Nav2 map, in place of the site's")
    floor("--area", type=coordinate, nargs=4, metavar=("X0", "Y0", "X1", "Y1"), help="a rectangle in place of a map")
    add("--heights", type=coordinate, nargs="+", metavar="Z", help="of the robot's radio; several make a volume")
    add("--motion", choices=("planar", "free"), help="in place of the site's: planar bounds x and y, free also z")

    add = parser.add_argument_group("anchors", "Angles are in radians.").add_argument
    for kind in PLANNED:
        sigma = _within(1e-6, 0.99 if kind in ANGLES else 1e3)
        add(f"--{kind}-noise", type=sigma, metavar="SIGMA", help=f"they measure {kind}, with this noise")
    add("--reach", type=length, default=math.inf, metavar="M", help="the longest link (default: no limit)")
    view = _within(0.01, 6.3)
    add("--fov", type=view, default=math.tau, metavar="ANGLE", help="the whole field of view in azimuth (default: all)")
    add("--vertical-fov", type=view, default=math.pi, metavar="ANGLE", help="the same in elevation")

    placing = parser.add_argument_group("placement")
    goal, add = placing.add_mutually_exclusive_group().add_argument, placing.add_argument
    goal("--anchors", type=int, metavar="N", help="place N anchors on the walls")
    goal("--share", type=_within(0.01, 1), help="place enough anchors to bring this share under --accuracy")
    add("--keep", action="store_true", help="add to the site's anchors instead of replacing them")
    add("--mount-heights", type=coordinate, nargs="+", metavar="Z", help="default: 2.2, and in 3D also 0.5")


def run(args: argparse.Namespace) -> None:
    placing = args.anchors is not None or args.share is not None
    _check(args, placing)
    site = _site(args)
    if not site.anchors and not placing:
        raise InputError(f"{args.site}: has no anchors; place some with --anchors or --share")
    walls = solid(load_map(site.map)) if site.map and not args.area else None
    if not named_kinds(site):
        log.warning("no noise is given for range or angles: planning for ranges with %g m", DEFAULT_NOISE["range"])
    site = replace(site, noise={**{kind: DEFAULT_NOISE[kind] for kind in named_kinds(site) or ["range"]}, **site.noise})
    kinds = named_kinds(site)
    sight = Visibility(walls, args.reach, args.fov, args.vertical_fov)
    if args.at:
        result = {"at": args.at, "kinds": kinds, **_point(site, replace(sight, walls=None), args.at)}
        if walls:
            result["line_of_sight"] = _point(site, sight, args.at)
        print(json.dumps(result, allow_nan=False))
        return
    if placing and not (walls or args.area):
        raise InputError(f"{args.site}: has no 'map' with walls to place anchors on; give --map or --area")
    heights = args.heights or [next(iter(site.radios.values())).pose.position[2]]
    region = Region(walls or _rectangle(site, args.area), heights, 2 if site.motion == "planar" else 3)
    if not len(region.points):
        raise InputError(f"{site.map}: has no free floor; check 'free_thresh' and 'negate'")
    if placing:
        mounts = args.mount_heights or ([2.2] if region.dimensions == 2 else [2.2, 0.5])
        with progress_meter("plan", quiet=True) as show:
            placer = Placer(site if args.keep else _without_anchors(site), kinds, sight, region, args.accuracy, mounts)
            site = placer.attain(args.share, show) if args.share else placer.place(args.anchors, show)
        if not site.anchors:
            raise InputError(f"no placement brings any of the floor under {args.accuracy:g} m with this noise")
    _report(site, sight, region, args, placing)


def _check(args: argparse.Namespace, placing: bool) -> None:
    if args.at and (placing or args.output):
        raise InputError("--at only prints the bound at one point: it does not go with --anchors, --share or -o")
    if not args.site and not (placing and (args.map or args.area)):
        raise InputError("give --site, or for an empty building --map or --area with --anchors or --share")
    if args.anchors is not None and not 1 <= args.anchors <= MAX_ANCHORS:
        raise InputError(f"--anchors: {args.anchors} is not between 1 and {MAX_ANCHORS}")
    if args.area and not (args.area[0] < args.area[2] and args.area[1] < args.area[3]):
        raise InputError("--area: give the lower corner, then the upper one")
    if placing and not args.output:
        raise InputError(f"placing anchors needs -o DIR, for the new {_SITE}")
    if args.output:
        if args.output.suffix in (".yaml", ".yml"):
            raise InputError(f"{args.output}: the output is a folder, which gets a {_SITE}")
        for target in (args.output / name for name in (_PICTURE, _SUMMARY, *[_SITE] * placing)):
            if target.exists() and any(path and target.samefile(path) for path in (args.site, args.map)):
                raise InputError(f"{target}: is an input; write to another folder")
            require_replaceable([target])


def _site(args: argparse.Namespace) -> Site:
    """The site file with the options applied."""
    site = load_site(args.site) if args.site else Site({}, {"robot": Station()})
    given = {kind: sigma for kind in PLANNED if (sigma := getattr(args, f"{kind}_noise"))}
    return replace(site, noise={**site.noise, **given}, map=args.map or site.map, motion=args.motion or site.motion)


def _without_anchors(site: Site) -> Site:
    """New anchors may get the old ids, so what was said about the old ones goes too."""
    ranges = {topic: ends for topic, ends in site.topics.ranges.items() if not site.anchors.keys() & ends}
    terms = {term: value for term, value in site.calibration.items() if term.partition("/")[2] not in site.anchors}
    return replace(site, anchors={}, topics=replace(site.topics, ranges=ranges), calibration=terms)


def _rectangle(site: Site, area: list[float] | None) -> Grid:
    if area:
        return room(*area)
    positions = np.array([anchor.pose.position[:2] for anchor in site.anchors.values()])
    return room(*(positions.min(axis=0) - _MARGIN), *(positions.max(axis=0) + _MARGIN))


def _point(site: Site, sight: Visibility, at: list[float]) -> dict[str, object]:
    fisher, seen = site_information(site, named_kinds(site), sight, np.array([at]))
    return {**describe(fisher[0]), "anchors": [name for name, sees in zip(site.anchors, seen, strict=True) if sees[0]]}


def _report(site: Site, sight: Visibility, region: Region, args: argparse.Namespace, placed: bool) -> None:
    kinds = named_kinds(site)
    angles = tuple(kind for kind in kinds if kind in ANGLES) or ANGLES
    sets = {"ranges": ("range",), "angles": angles, "both": ("range", *angles)}
    if "tdoa" in kinds:
        sets = {"ranges": ("range",), "differences": ("tdoa",)} | ({"all": kinds} if len(kinds) > 1 else {})
    own = next(name for name in sets if sets[name] == kinds)
    results = {name: cover(site, sets[name], sight, region) for name in sets}
    notes = {name: "" if set(sets[name]) <= set(kinds) else " (default noise)" for name in sets} | {own: " (this site)"}
    summaries = {name: result.summary(args.accuracy) for name, result in results.items()}
    share = results[own].share(args.accuracy)
    if args.output:
        from radar_loc.planning.heat_map import draw_heat_map

        summary = {"accuracy": args.accuracy, "dimensions": region.dimensions, "heights": region.heights}
        summary |= {"anchors": len(site.anchors), "kinds": kinds, "share": share, **summaries}
        with staged_folder(args.output) as stage:
            columns = {name + notes[name]: result for name, result in results.items()}
            draw_heat_map(site, region, columns, args.accuracy, stage / _PICTURE)
            (stage / _SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
            if placed:
                save_site(site, stage / _SITE, home=args.output)
    heights = ", ".join(f"{height:g}" for height in region.heights)
    print(f"{len(site.anchors)} anchors; the bound in {'x and y' if region.dimensions == 2 else '3D'} at z = {heights}")
    print(f"{'':24}{f'under {args.accuracy:g} m':>14}{'degenerate':>12}{'unseen':>9}{'median':>10}")
    for name, row in summaries.items():
        median = "none" if row["median"] is None else f"{row['median']:.3f} m"
        print(f"{name + notes[name]:24}{row['share']:14.1%}{row['degenerate']:12.1%}{row['unseen']:9.1%}{median:>10}")
    if args.output:
        print(f"wrote {', '.join(str(args.output / name) for name in (_PICTURE, _SUMMARY, *[_SITE] * placed))}")
    if args.share and share < args.share:
        log.warning("the best placement found reaches %.1f%%, short of the %g%% wanted", 100 * share, 100 * args.share)
