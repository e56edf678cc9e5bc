# A rover with no odometry in a hall of 8 x 14 m. It climbs a platform, stands there, and returns across its slope.
site:
  motion: free
  anchors:  # on tripods in the corners, facing the middle
    "1": {position: [0.3, 0.3, 1.6], rpy: [0, 0, 0.65]}
    "2": {position: [13.7, 0.3, 2.2], rpy: [0, 0.1, 2.49]}
    "3": {position: [13.7, 7.7, 1.5], rpy: [0, 0, -2.49]}
    "4": {position: [0.3, 7.7, 2.1], rpy: [0, 0.1, -0.65]}
  radios:
    ring: {position: [0, 0, 0.8], noise: {azimuth: 0.0295}}  # 1.69 degrees, as the thesis measured of its 8-channel ring
  noise: {range: 0.08, azimuth: 0.01396, elevation: 0.02094, tilt: 0.001745}
  tuning: {wheel_slip: 0.02}  # it has wheels, so it moves along its own x
floor:
  rooms: [[0, 0, 14, 8]]
route:
  loop: true
  speed: 0.5
  turn_rate: 0.5
  turn_radius: 1.2
  acceleration: 0.4
  terrain:
    - {area: [7, 2, 9, 3.5], height: 0.6, ramp: 2.8}
  waypoints:
    - {x: 2, y: 2.7, yaw: 0, pause: 2}
    - {x: 8, y: 2.7, pause: 8}
    - {x: 12.3, y: 2.7}
    - {x: 12.3, y: 5.3}
    - {x: 2, y: 5.3}
duration: 60
tilt: {rate: 30}
radio:
  rate: 7.5
  robot_measures: [azimuth]
  far_angle_sigma: 0
