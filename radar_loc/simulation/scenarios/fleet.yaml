# Five rovers that position each other, after the thesis's section 5.1. Only the first two hear the fixed anchors.
site:
  anchors:
    "1": {position: [0.3, 0.3, 2.2]}
    "2": {position: [12, 0.3, 2.4]}
    "3": {position: [11, 13.7, 2.2]}
    "4": {position: [0.3, 13.7, 2.4]}
  radios:
    ring: {position: [0, 0, 0.8]}
  noise: {range: 0.08, azimuth: 0.03}
  tuning: {delay_window: 0.3}  # for the others' poses, which come over the network
floor:
  rooms: [[0, 0, 29, 14]]
truth_rate: 5
duration: 90
fleet:
  rover1:
    route: {loop: true, speed: 0.6, turn_radius: 1, waypoints: [{x: 3, y: 2}, {x: 11, y: 2}, {x: 11, y: 6}, {x: 3, y: 6}]}
  rover2:
    route: {loop: true, speed: 0.5, turn_radius: 1, waypoints: [{x: 11, y: 12}, {x: 11, y: 8}, {x: 4, y: 8}, {x: 4, y: 12}]}
  rover3:
    hears_anchors: false
    route: {loop: true, speed: 0.6, turn_radius: 1, waypoints: [{x: 14, y: 2}, {x: 21, y: 2}, {x: 21, y: 6}, {x: 14, y: 6}]}
  rover4:
    hears_anchors: false
    route: {loop: true, speed: 0.7, turn_radius: 1, waypoints: [{x: 20, y: 12}, {x: 14, y: 12}, {x: 14, y: 8}, {x: 20, y: 8}]}
  rover5:
    hears_anchors: false
    route: {loop: true, speed: 0.5, turn_radius: 1, waypoints: [{x: 23, y: 3}, {x: 27, y: 3}, {x: 27, y: 11}, {x: 23, y: 11}]}
odometry: {rate: 10, distance_scale: 1.02, turn_scale: 0.98, heading_drift: 0.002}
radio: {rate: 2, reach: 16, anchor_measures: [], robot_measures: [range, azimuth], far_angle_sigma: 0.03}
