# A corridor of 2.5 x 65 m on a working day. The robot has a planar radar at each end, and a laser.
# A nurse with a beacon walks ahead of it, and waits while it calls at a side corridor.
site:
  anchors:
    west: {position: [0.2, 1.25, 2.3], rpy: [0, 0.1, 0]}
    east: {position: [64.8, 1.25, 2.3], rpy: [0, 0.1, 3.1416]}
  radios:
    front: {position: [0.15, 0, 1.1]}
    rear: {position: [-0.15, 0, 1.1], rpy: [0, 0, 3.1416]}
  laser: {position: [0.2, 0, 0.3], angle_min: -2.0944, angle_max: 2.0944}
  beacons: [nurse]
  noise: {range: 0.0745, azimuth: 0.0175, elevation: 0.021, wall_distance: 0.01, wall_angle: 0.044}
floor:
  rooms:
    - [0, 0, 65, 2.5]  # the corridor
    - [29.8, 2.5, 32.2, 8]  # the side corridors
    - [16, -5, 18.4, 0]
    - [50, -5, 52.4, 0]
    - [8, 2.7, 13, 7]  # two wards, with their doors open
    - [9.8, 2.5, 11.1, 2.7]
    - [42, 2.7, 47, 7]
    - [43.8, 2.5, 45.1, 2.7]
    - [3.6, 2.5, 4.9, 2.65]  # the recesses of closed doors
    - [16.2, 2.5, 17.5, 2.65]
    - [23, 2.5, 24.3, 2.65]
    - [37, 2.5, 38.3, 2.65]
    - [50.4, 2.5, 51.7, 2.65]
    - [57, 2.5, 58.3, 2.65]
    - [7, -0.15, 8.3, 0]
    - [21, -0.15, 22.3, 0]
    - [27.4, -0.15, 28.7, 0]
    - [34, -0.15, 35.3, 0]
    - [45.5, -0.15, 46.8, 0]
    - [55, -0.15, 56.3, 0]
    - [61, -0.15, 62.3, 0]
map_error: 0.015
objects:
  - {at: [13, 0.5, 0]}  # parked beds
  - {at: [41, 0.52, 0.03]}
  - {at: [25, 0.3, 0], size: [1.0, 0.5, 1.5]}  # a meal cart
  - route:  # two beds on their way
      {loop: true, speed: 0.6, waypoints: [{x: 27, y: 2.03, yaw: 3.1416, reverse: true, pause: 4}, {x: 3, y: 2.03, pause: 20}]}
  - route:
      {loop: true, speed: 0.5, waypoints: [{x: 62, y: 2.03, yaw: 3.1416, reverse: true, pause: 35}, {x: 40, y: 2.03, pause: 9}]}
people:
  - beacon: nurse
    sway: 0.03
    route:
      loop: true
      speed: 1.0
      turn_rate: 2.5
      acceleration: 0.8
      waypoints:
        - {x: 7.5, y: 0.8, pause: 2}
        - {x: 11, y: 1.25}
        - {x: 15, y: 1.25}
        - {x: 19, y: 0.6}
        - {x: 24, y: 0.95}
        - {x: 27, y: 0.9}
        - {x: 34, y: 0.6, pause: 14}
        - {x: 39, y: 1.28}
        - {x: 43, y: 1.28}
        - {x: 48, y: 0.6}
        - {x: 54, y: 0.9}
        - {x: 61.5, y: 0.7, pause: 9.03}
        - {x: 43, y: 1.28}
        - {x: 11, y: 1.25}
  - route:  # pushing the first bed
      {loop: true, speed: 0.6, waypoints: [{x: 28.4, y: 2.03, yaw: 3.1416, reverse: true, pause: 4}, {x: 4.4, y: 2.03, pause: 20}]}
  - route: {loop: true, speed: 1.2, turn_rate: 2.5, waypoints: [{x: 39, y: 0.3, pause: 14}, {x: 26.5, y: 0.3, pause: 5}]}
  - route: {loop: true, speed: 1.1, turn_rate: 2.5, waypoints: [{x: 63, y: 0.3, pause: 3}, {x: 44, y: 0.3, pause: 4}]}
  - route: {loop: true, speed: 0.7, turn_rate: 2.5, waypoints: [{x: 1.5, y: 0.4, pause: 8}, {x: 11, y: 0.4, pause: 6}]}
  - {at: [36, 2.25, -1.5708]}
route:
  loop: true
  acceleration: 0.5
  speed: 1.0
  waypoints:
    - {x: 5, y: 1.25, yaw: 0, pause: 2}
    - {x: 31, y: 1.25}
    - {x: 31, y: 4, speed: 0.7, pause: 1}
    - {x: 31, y: 1.25, speed: 0.7}
    - {x: 59, y: 1.25, pause: 2}
duration: 75
odometry: {origin: [11, 6, -2.4], distance_scale: 1.01, turn_scale: 1.016, heading_drift: 0.002}
radio:
  rate: 8
  robot_measures: [range, azimuth, elevation]
  anchor_field_of_view: 1.6
  robot_field_of_view: 1.6
  reach: 70
  correlated: 0.7
  through_walls: 0.05
  outliers: 0.01
  anchor_range_sigma: 0.02
  anchor_angle_sigma: 0.005
