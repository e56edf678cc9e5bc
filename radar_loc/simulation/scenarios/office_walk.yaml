# After Wang et al.: 30 minutes of two-minute laps with a Doppler radar and a gyroscope, through one UWB zone.
site:
  anchors: # an equilateral triangle of 5 m in the lobby
    "1": {position: [15.5, -0.9, 2]}
    "2": {position: [20.5, -0.9, 2]}
    "3": {position: [18, 3.43, 2]}
  radios:
    robot: {position: [0, 0, 1.2]}
  noise: {range: 0.1}
  doppler: {frequency: 24.125e+9, rpy: [0, 0.5, 0]}
floor:
  rooms: [[0, 0, 38, 2], [36, 0, 38, 22], [0, 20, 38, 22], [0, 0, 2, 22], [13, -1.5, 23, 4]]
  resolution: 0.1
duration: 1800
truth_rate: 5
route:
  loop: true
  speed: 1.0
  turn_rate: 1.5
  acceleration: 1.0
  waypoints:
    - {x: 15, y: 1}
    - {x: 37, y: 1}
    - {x: 37, y: 21, speed: 1.2}
    - {x: 20, y: 21, pause: 4}
    - {x: 21, y: 21, reverse: true, speed: 0.4}
    - {x: 1, y: 21}
    - {x: 1, y: 1, speed: 1.1}
odometry: false
imu: {rate: 20}
radio: {level: timestamps, rate: 5, reach: 7, anchor_measures: [], robot_measures: [range]}
