# A drone takes off before one ground radar, flies out to 100 m and comes back to land.
site:
  motion: free
  anchors:
    ground: {position: [0, 0, 1], rpy: [0, -0.3, 0]}
  radios:
    drone: {position: [0, 0, 0]}
  noise: {range: 0.08, azimuth: 0.01222, elevation: 0.01745}
route:
  flight:
    blend: 4
    bank: true
    poses:
      - {t: 0, x: 8, y: 0, z: 0.2}
      - {t: 3}
      - {t: 7, z: 5}
      - {t: 16, x: 45, y: -15, z: 18, yaw: -0.4}
      - {t: 26, x: 95, y: -10, z: 30, yaw: 0.1}
      - {t: 32, x: 94, y: 18, yaw: 1.6}
      - {t: 42, x: 45, y: 20, z: 18, yaw: 3.1}
      - {t: 51, x: 8, y: 0, z: 5, yaw: -2.65}
      - {t: 57, z: 0.2}
      - {t: 60}
radio:
  rate: 30
  robot_measures: []
  anchor_field_of_view: 2.1
  reach: 120
  far_angle_sigma: 0
  sidelobes: {share: 0.04, burst: 0.5}
