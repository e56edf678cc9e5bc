# A corridor of 2.4 x 24 m, three offices and a lobby. Walls block the radios.
site:
  anchors:
    west: {position: [0.2, 1.2, 2.3], rpy: [0, 0.1, 0]}
    east: {position: [23.8, 1.2, 2.3], rpy: [0, 0.1, 3.1416]}
    lobby: {position: [17.5, 9.4, 2.3], rpy: [0, 0.15, -1.5708]}
  radios:
    robot: {position: [0.2, 0, 1.1], noise: {azimuth: 0.26}}
  noise: {range: 0.07, azimuth: 0.017, elevation: 0.021}
floor:
  rooms:
    - [0, 0, 24, 2.4]  # the corridor
    - [0, 2.6, 4.2, 7]  # the offices, each with its door
    - [2.6, 2.4, 3.6, 2.6]
    - [4.4, 2.6, 8.6, 7]
    - [5, 2.4, 6, 2.6]
    - [8.8, 2.6, 12.8, 7]
    - [9.4, 2.4, 10.4, 2.6]
    - [13, 2.6, 24, 9.6]  # the lobby, with two
    - [14, 2.4, 16, 2.6]
    - [20, 2.4, 22, 2.6]
  obstacles:
    - [17.7, 4.3, 18.3, 4.9]
duration: 40
route:
  loop: true
  speed: 1.0
  turn_rate: 1.0
  turn_radius: 1.0
  waypoints:
    - {x: 3, y: 1.2}
    - {x: 15, y: 1.2}
    - {x: 15, y: 6.5}
    - {x: 21, y: 6.5}
    - {x: 21, y: 0.8}
    - {x: 6, y: 0.8}
odometry: {origin: [-12, 7, -1.0], distance_scale: 1.01, turn_scale: 0.99, heading_drift: 0.002}
radio: {anchor_field_of_view: 2.8, through_walls: 0.05, outliers: 0.01}
