# After Elbes et al.: a walker among five AM towers in 100 x 100 m. `towers_survey` collects the fingerprints.
site:
  anchors:
    "1": {position: [50, 33.3, 0]}
    "2": {position: [25, 66.7, 0]}
    "3": {position: [75, 11.1, 0]}
    "4": {position: [12.5, 44.4, 0]}
    "5": {position: [62.5, 77.8, 0]}
  radios:
    robot: {position: [0, 0, 0]}
  noise: {tower_phase: 0.002}
  steps: {length: 0.7}
  fingerprints: {frequency: 1.0e+6}
floor:
  rooms: [[0, 0, 100, 100]]
  resolution: 0.25
truth_rate: 5
route:
  loop: true
  speed: 1.2
  turn_rate: 1.5
  turn_radius: 2
  waypoints:
    - {x: 30, y: 20}
    - {x: 70, y: 8, speed: 1.4}
    - {x: 90, y: 40, speed: 1.0}
    - {x: 55, y: 52, speed: 1.5}
    - {x: 85, y: 85, speed: 1.1}
    - {x: 45, y: 92, speed: 1.3}
    - {x: 10, y: 78, speed: 0.9}
    - {x: 38, y: 50, speed: 1.4}
    - {x: 8, y: 25}
odometry: false
imu: {step_sigma: 0.05}
towers: {noisy: 0.5, least_noise: 1, most_noise: 5}
radio: {anchor_measures: [], robot_measures: []}
