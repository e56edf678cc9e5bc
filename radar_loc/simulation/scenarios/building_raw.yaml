# The building at sample level: planar arrays on the anchors, and a ring on the robot.
extends: building
site:
  anchors:
    west: {position: [0.2, 1.2, 2.3], rpy: [0, 0.1, 0], array: planar}
    east: {position: [23.8, 1.2, 2.3], rpy: [0, 0.1, 3.1416], array: planar}
    lobby: {position: [17.5, 9.4, 2.3], rpy: [0, 0.15, -1.5708], array: planar}
  radios:
    robot: {position: [0.2, 0, 1.1], array: ring8, noise: {azimuth: 0.26}}
  noise: {range: 0.07, azimuth: 0.017, elevation: 0.021}
radio: {level: samples, rate: 4, anchor_field_of_view: 2.1, through_walls: 0.05}
