"""The fixed scene, latched so that an RViz that starts late still gets it."""

from array import array
from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.geometry import Pose
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import fill_pose, grid_from_message, header
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.map_file import load_map

ANCHOR_SIZE = 0.3  # m
LABEL_SIZE = 0.4  # m


def publish_anchors(node: BaseNode) -> None:
    """A cube and a label for each anchor of the node's site."""
    markers = []
    for index, (name, anchor) in enumerate(node.site.anchors.items()):
        x, y, z = anchor.pose.position
        label = Pose((x, y + 1.5 * LABEL_SIZE, z + LABEL_SIZE))
        for group, kind, pose, size in (
            ("anchors", Marker.CUBE, anchor.pose, ANCHOR_SIZE),
            ("names", Marker.TEXT_VIEW_FACING, label, LABEL_SIZE),
        ):
            marker = Marker(header=header(0.0, node.settings["global_frame_id"]), ns=group, id=index, type=kind)
            marker.color, marker.scale.z = ColorRGBA(r=0.9, g=0.45, b=0.0, a=1.0), size
            if kind == Marker.CUBE:
                marker.scale.x = marker.scale.y = size
            else:
                marker.text = name
            fill_pose(marker.pose.position, marker.pose.orientation, pose)
            markers.append(marker)
    node.create_publisher(MarkerArray, "anchors", qos.LATCHED).publish(MarkerArray(markers=markers))


def publish_map(node: BaseNode, grid: Grid) -> None:
    """Stand in for Nav2's map_server."""
    message = OccupancyGrid(header=header(0.0, node.settings["global_frame_id"]), data=array("b", grid.cells.tobytes()))
    info, (x, y, yaw) = message.info, grid.origin
    info.resolution, (info.height, info.width) = float(grid.resolution), grid.cells.shape
    fill_pose(info.origin.position, info.origin.orientation, Pose((x, y, 0.0), (0.0, 0.0, yaw)))
    node.create_publisher(OccupancyGrid, "map", qos.LATCHED).publish(message)


def listen_to_map(node: BaseNode, take: Callable[[Grid], None]) -> None:
    """Hand `take` the site's map now, if it has one, and then each sound map on the `map` topic."""

    def receive(message: OccupancyGrid) -> None:
        try:
            take(grid_from_message(message, node.settings["global_frame_id"]))
        except InputError as error:
            node.notify([Notice("refused map", f"map: refused: {error}")])

    if node.site.map:
        take(load_map(node.site.map))
    node.listen(OccupancyGrid, "map", receive, qos.LATCHED)
