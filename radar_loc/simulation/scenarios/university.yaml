# A corridor of 2.1 x 32 m and a cluttered room of 4.5 x 3.5 m. The robot has a ring array and ultrasonic wall sensors.
site:
  anchors:
    west: {position: [0.2, 1.05, 2.3], rpy: [0, 0.1, 0]}
    east: {position: [31.8, 1.05, 2.3], rpy: [0, 0.1, 3.1416]}
    room: {position: [4.1, -3.6, 2.0], rpy: [0, 0.3, 1.5708]}
  radios:
    robot: {position: [0.1, 0, 1.1], noise: {azimuth: 0.262}}
  wall_sensors:
    left: {position: [0, 0.2, 0.4], rpy: [0, 0, 1.5708]}
    right: {position: [0, -0.2, 0.4], rpy: [0, 0, -1.5708]}
  noise: {range: 0.0745, azimuth: 0.0175, elevation: 0.021, wall_distance: 0.01, wall_angle: 0.044}
floor:
  rooms:
    - [0, 0, 32, 2.1]  # the corridor
    - [2, -3.7, 6.5, -0.2]  # the room and its door
    - [3.4, -0.2, 4.4, 0]
    - [14, 2.3, 18.5, 5.8]  # another, with its door open
    - [15.4, 2.1, 16.4, 2.3]
    - [1.5, 2.1, 2.5, 2.25]  # the recesses of closed doors
    - [6.2, 2.1, 7.2, 2.25]
    - [10.8, 2.1, 11.8, 2.25]
    - [20.3, 2.1, 21.3, 2.25]
    - [24.9, 2.1, 25.9, 2.25]
    - [29.2, 2.1, 30.2, 2.25]
    - [8.1, -0.15, 9.1, 0]
    - [12.7, -0.15, 13.7, 0]
    - [17.4, -0.15, 18.4, 0]
    - [22, -0.15, 23, 0]
    - [26.6, -0.15, 27.6, 0]
  obstacles:  # two cabinets
    - [10, 0, 11.2, 0.4]
    - [22.4, 1.7, 23.6, 2.1]
map_error: 0.015
objects:  # furniture
  - {at: [2.45, -2.2, 1.5708], size: [1.6, 0.8, 0.75]}
  - {at: [6.2, -1.2, 1.5708], size: [1.2, 0.5, 1.9]}
  - {at: [5.6, -3.25, 0], size: [1.6, 0.8, 0.75]}
  - {at: [3.1, -2.6, 0.5], size: [0.45, 0.45, 0.9]}
route:
  loop: true
  acceleration: 0.5
  waypoints:
    - {x: 5.0, y: -2.0, pause: 2}
    - {x: 3.9, y: -1.4, speed: 0.5}
    - {x: 3.9, y: 1.0, speed: 0.5}
    - {x: 14, y: 1.15}
    - {x: 27.5, y: 0.9, speed: 1.0, pause: 1}
    - {x: 15, y: 1.2, speed: 1.0}
    - {x: 3.9, y: 1.05}
    - {x: 3.9, y: -1.4, speed: 0.5}
duration: 75
odometry: {origin: [3, -8, 2.0], distance_scale: 1.01, turn_scale: 0.984, heading_drift: 0.002}
radio:
  rate: 10
  anchor_field_of_view: 1.6
  correlated: 0.7
  through_walls: 0.05
  outliers: 0.01
  anchor_range_sigma: 0.02
  anchor_angle_sigma: 0.005
