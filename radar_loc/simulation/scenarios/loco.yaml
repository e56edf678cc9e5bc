# A small drone in a cage of eight anchors, with time differences of arrival and an IMU.
site:
  motion: free
  anchors:
    "0": {position: [0.1, 0.2, 0.2]}
    "1": {position: [0.2, 6.9, 2.9]}
    "2": {position: [7.8, 7.0, 0.2]}
    "3": {position: [7.9, 0.1, 2.8]}
    "4": {position: [0.1, 0.1, 2.9]}
    "5": {position: [0.2, 7.0, 0.3]}
    "6": {position: [7.9, 6.8, 2.9]}
    "7": {position: [7.8, 0.2, 0.2]}
  radios:
    tag: {position: [0.04, -0.02, 0.06]}
  imu: {position: [-0.03, 0.02, 0.01]}
  noise: {tdoa: 0.15}
route:
  flight:
    blend: 1.5
    bank: true
    poses:
      - {t: 0, x: 2, y: 1.5, z: 0.3, yaw: 2.0}
      - {t: 2}
      - {t: 4, z: 1.5}
      - {t: 7, x: 6.5, y: 2, yaw: 2.6}
      - {t: 10, x: 6, y: 5.5, z: 2.2}
      - {t: 13, x: 1.5, y: 5, z: 1.0, yaw: 1.0}
      - {t: 16, x: 2, y: 1.5, z: 1.8}
      - {t: 19, x: 6, y: 5, z: 1.2, yaw: -0.5}
      - {t: 22, x: 6.5, y: 1.5, z: 2.0}
      - {t: 25, x: 1.5, y: 5.5, z: 1.4, yaw: -2.0}
      - {t: 28, x: 4, y: 3, z: 1.5}
      - {t: 31, x: 2, y: 1.5, z: 0.3}
      - {t: 33}
radio: {level: differences, rate: 10, anchor_range_sigma: 0.04}
imu: {rate: 100, acceleration_noise: 0.5, gyro_bias: 0.005}
