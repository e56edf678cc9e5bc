# The hall with four anchors that give ranges alone, as most UWB kits do.
extends: hall
site:
  anchors:
    "1": {position: [0.3, 0.3, 2.4]}
    "2": {position: [19.7, 0.3, 2.0]}
    "3": {position: [19.7, 11.7, 2.4]}
    "4": {position: [0.3, 11.7, 2.0]}
  radios:
    robot: {position: [0.2, 0, 1.1]}
  noise: {range: 0.07}
radio: {anchor_measures: [], robot_measures: [range]}
