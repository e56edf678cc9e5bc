# A corridor of 2.25 x 30 m, two side corridors and a furnished waiting room of 5.3 x 3.4 m.
# The robot has a ring array and a laser.
site:
  anchors:
    west: {position: [-3.2, 1.1, 2.3], rpy: [0, 0.15, 0.15]}
    east: {position: [29.8, 1.1, 2.3], rpy: [0, 0.1, 3.1416]}
  radios:
    robot: {position: [0, 0, 1.1], noise: {azimuth: 0.262}}
  laser: {position: [0.2, 0, 0.3], angle_min: -2.0944, angle_max: 2.0944}
  noise: {range: 0.0745, azimuth: 0.0175, elevation: 0.021, wall_distance: 0.01, wall_angle: 0.044}
floor:
  rooms:
    - [0, 0, 30, 2.25]  # the corridor
    - [-3.4, -1, 0, 4.3]  # the waiting room
    - [9, 2.25, 11, 7]  # the side corridors
    - [21, -5, 23, 0]
    - [14, -4, 18, -0.2]  # an office, with its door open
    - [15.5, -0.2, 16.5, 0]
    - [3.6, 2.25, 4.6, 2.4]  # the recesses of closed doors
    - [13.5, 2.25, 14.5, 2.4]
    - [17.8, 2.25, 18.8, 2.4]
    - [22.1, 2.25, 23.1, 2.4]
    - [26.4, 2.25, 27.4, 2.4]
    - [2.2, -0.15, 3.2, 0]
    - [6.6, -0.15, 7.6, 0]
    - [11.2, -0.15, 12.2, 0]
    - [25.5, -0.15, 26.5, 0]
map_error: 0.015
objects:  # furniture
  - {at: [-1.7, 3.85, 0], size: [2.0, 0.8, 0.85]}
  - {at: [-1.8, -0.55, 0], size: [2.0, 0.8, 0.85]}
  - {at: [-2.9, 2.7, 0.3], size: [0.7, 0.7, 0.85]}
  - {at: [-0.4, 3.0, 0], size: [0.5, 0.5, 1.5]}
  - {at: [19.8, 1.95, 0], size: [1.1, 0.55, 1.2]}
people:
  - route: {loop: true, speed: 1.2, waypoints: [{x: 28, y: 0.35, pause: 6}, {x: 1, y: 0.35, pause: 9}]}
route:
  loop: true
  acceleration: 0.5
  speed: 0.9
  waypoints:
    - {x: -1.0, y: 2.1, pause: 2}
    - {x: -0.6, y: 1.2, speed: 0.5}
    - {x: 12, y: 1.3}
    - {x: 26, y: 1.05, pause: 1}
    - {x: 13, y: 1.1}
    - {x: -1.0, y: 1.25}
duration: 75
odometry: {origin: [-20, 4, -0.6], distance_scale: 0.99, turn_scale: 1.016, heading_drift: -0.002}
radio:
  rate: 12
  anchor_field_of_view: 1.6
  correlated: 0.7
  through_walls: 0.05
  outliers: 0.01
  anchor_range_sigma: 0.02
  anchor_angle_sigma: 0.005
