# A transmitter on a helix, 17 mm from one measurement to the next. Three arrays look down on it from 2 m away.
site:
  motion: free
  anchors:
    "1": {position: [1.2, 2.5, 2.1], rpy: [0, 0.46, 0], array: planar}
    "2": {position: [3.9, 0.94, 2.1], rpy: [0, 0.46, 2.094], array: planar}
    "3": {position: [3.9, 4.06, 2.1], rpy: [0, 0.46, -2.094], array: planar}
  radios:
    transmitter: {position: [0, 0, 0]}
  noise: {phase: 0.2}
floor:
  rooms: [[0, 0, 6, 5]]
route:
  helix: {centre: [3, 2.5, 1], radius: 0.25, rise: 0.1, turns: 4, speed: 0.34}
truth_rate: 100
radio:
  level: phases
  rate: 20
  robot_measures: []
  surfaces: {reflectivity: 0}
  arrays: {phase_mismatch: 0, gain_mismatch: 0, coupling: 0, position_error: 0}
