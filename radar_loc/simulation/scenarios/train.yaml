# After Qasem et al.: a model train in 11 x 10 m, with four transponders along the sides and no odometry.
site:
  anchors:
    "1": {position: [5.5, 0.1, 1]}
    "2": {position: [10.9, 5, 1]}
    "3": {position: [5.5, 9.9, 1]}
    "4": {position: [0.1, 5, 1]}
  radios:
    robot: {position: [0, 0, 0.3]}
  noise: {range: 0.1}
floor:
  rooms: [[0, 0, 11, 10]]
duration: 150
route:
  loop: true
  speed: 0.3
  turn_radius: 1.2
  waypoints: [{x: 5.5, y: 2.5}, {x: 8.5, y: 2.5}, {x: 8.5, y: 7.5}, {x: 2.5, y: 7.5}, {x: 2.5, y: 2.5}]
odometry: false
radio: {rate: 5, anchor_measures: [], robot_measures: [range], correlated: 0}
