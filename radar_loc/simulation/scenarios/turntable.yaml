# For `calibrate`: a badly built planar array turns from -50 to 50 degrees in an anechoic chamber. Seven sources stand
# 4 m away, at elevations from -45 to 45 degrees. The site and the truth give the directions, and hide the errors.
site:
  anchors:
    "1": {position: [2.828, 0, 1.172], rpy: [0, 0, 3.1416]}
    "2": {position: [3.464, 0, 2.000], rpy: [0, 0, 3.1416]}
    "3": {position: [3.864, 0, 2.965], rpy: [0, 0, 3.1416]}
    "4": {position: [4.000, 0, 4.000], rpy: [0, 0, 3.1416]}
    "5": {position: [3.864, 0, 5.035], rpy: [0, 0, 3.1416]}
    "6": {position: [3.464, 0, 6.000], rpy: [0, 0, 3.1416]}
    "7": {position: [2.828, 0, 6.828], rpy: [0, 0, 3.1416]}
  radios:
    robot: {position: [0, 0, 4], array: planar}
floor:
  rooms: [[-2, -3, 6, 3]]
route:
  loop: true
  turn_rate: 0.1
  waypoints:
    - {x: 0, y: 0, yaw: -0.87}
    - {x: 0, y: 0, yaw: 0.87}
radio:
  level: samples
  rate: 1
  anchor_measures: []
  snr_db: 12  # 0 dB at 4 m
  surfaces: {reflectivity: 0}
  arrays: {phase_mismatch: 1.047, gain_mismatch: 0, coupling: 0.42, position_error: 0.001}
