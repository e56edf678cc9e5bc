# The hospital at sample level: planar arrays on all radios, and an ultrasonic array on each side of the robot.
extends: hospital
site:
  anchors:
    west: {position: [0.2, 1.25, 2.3], rpy: [0, 0.1, 0], array: planar}
    east: {position: [64.8, 1.25, 2.3], rpy: [0, 0.1, 3.1416], array: planar}
  radios:
    front: {position: [0.15, 0, 1.1], array: planar}
    rear: {position: [-0.15, 0, 1.1], rpy: [0, 0, 3.1416], array: planar}
  wall_sensors:
    left: {position: [0, 0.2, 0.4], rpy: [0, 0, 1.5708]}
    right: {position: [0, -0.2, 0.4], rpy: [0, 0, -1.5708]}
  laser: {position: [0.2, 0, 0.3], angle_min: -2.0944, angle_max: 2.0944}
  beacons: [nurse]
  noise: {range: 0.0745, azimuth: 0.0175, elevation: 0.021, wall_distance: 0.01, wall_angle: 0.044}
duration: 47  # by then the robot is back in the corridor, and in sight of the anchors
walls: {level: samples, rate: 3}
radio:
  level: samples
  rate: 4
  robot_measures: [range, azimuth, elevation]
  anchor_field_of_view: 1.6
  robot_field_of_view: 1.6
  reach: 70
  correlated: 0.7
  through_walls: 0.05
  anchor_range_sigma: 0.02
  anchor_angle_sigma: 0.005
