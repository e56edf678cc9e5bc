# A simulated site in format 1.
format: 1
motion: free
map: map.yaml
anchors:
  '1':
    position: [0.3, 1.2, 2.2]
    rpy: [0.0, 0.1, 1.5]
    array: [[0.0, -0.003, 0.0], [0.0, 0.003, 0.0]]
    array_calibration: calibration.yaml
    latency: 0.02
  '007': {position: [64.0, 1.0, 2.0], surveyed: false, frequency: 1200000.0, array: ring8}
radios:
  tag: {position: [0.2, 0.0, 1.1], noise: {azimuth: 0.26}}
wall_sensors:
  left: {position: [0.0, 0.25, 0.3], rpy: [0.0, 0.0, 1.5708]}
laser: {position: [0.1, 0.0, 0.3], angle_min: -1.5, angle_max: 1.5}
imu: {rpy: [0.0, 0.0, 3.0]}
doppler: {frequency: 24100000000.0, rpy: [0.0, 0.5, 0.0]}
fingerprints: {database: fingerprints.json, method: weighted, frequency: 900000.0}
beacons: [nurse]
noise: {range: 0.07, azimuth: 0.017}
radar: {start_frequency: 24.1e+9, bandwidth: 200.0e+6, sweep_time: 0.002, sample_rate: 4.0e+6, offset_frequency: 5.0e+5}
beamforming: {direction: leading_edge, ranging: holo}
initial_pose: {position: [2.0, 4.0, 0.0], rpy: [0.0, 0.0, 0.5]}
topics:
  odometry: odom
  ranges:
    /uwb/distance: {observer: '1', target: tag}
latency: {odometry: 0.01, radio: 0.05}
tuning: {min_quality: 0.4}
calibration:
  range_offset: {value: 0.12, sigma: 0.01}
noise_factors: {odometry_forward: 1.5}
