# An open floor of 20 x 12 m. Three anchors and the robot measure each other. The robot finds itself.
site:
  anchors:
    "1": {position: [0.3, 0.3, 2.4], rpy: [0, 0.1, 0.7]}
    "2": {position: [19.7, 0.3, 2.4], rpy: [0, 0.1, 2.45]}
    "3": {position: [10, 11.7, 2.4], rpy: [0, 0.1, -1.57]}
  radios:
    robot: {position: [0.2, 0, 1.1], noise: {azimuth: 0.26}}
  noise: {range: 0.07, azimuth: 0.017, elevation: 0.021}
floor:
  rooms: [[0, 0, 20, 12]]
duration: 60
route:
  loop: true
  turn_radius: 1.5
  waypoints:
    - {x: 3, y: 3}
    - {x: 17, y: 3}
    - {x: 17, y: 9}
    - {x: 11, y: 9, pause: 2}
    - {x: 13, y: 8, reverse: true, speed: 0.4}
    - {x: 8, y: 6}
    - {x: 3, y: 9}
odometry: {origin: [40, -25, 2.0], distance_scale: 1.01, turn_scale: 0.99, heading_drift: 0.002}
radio: {anchor_field_of_view: 2.8}
