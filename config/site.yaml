# A site and a robot. Copy this file and put in your own measurements.
# Units are metres, seconds and radians. Only `anchors` and `radios` are required.
format: 1
motion: planar              # on a floor, with odometry
# map: map.yaml             # Nav2 map_server format; the path is relative to this file

# The fixed radios, in the map frame, under the ids that their messages carry.
# Measure to the antenna, height included. `rpy` matters only if the anchor measures angles: it looks along its +x.
anchors:
  west: {position: [0.2, 1.2, 2.3], rpy: [0, 0.1, 0]}         # looks east, tilted 0.1 rad down
  east: {position: [23.8, 1.2, 2.3], rpy: [0, 0.1, 3.1416]}
  lobby: {position: [17.5, 9.4, 2.3], rpy: [0, 0.15, -1.5708]}

# The radios on the robot, in the base frame: x forward, y left, z up.
radios:
  robot: {position: [0.2, 0, 1.1], noise: {azimuth: 0.26}}    # any radio or anchor may override the noise

# One standard deviation of a good measurement.
noise: {range: 0.07, azimuth: 0.017, elevation: 0.021}

# Without this, the robot finds itself.
# initial_pose: {position: [3, 1.2, 0], rpy: [0, 0, 0]}

# Where the inputs are, live and in bags. A name with no leading slash follows the nodes' namespace.
topics:
  odometry: odom            # nav_msgs/Odometry
  radio: radio              # radar_loc/Radio
  # ranges:                 # sensor_msgs/Range, one topic for each link
  #   uwb/west: {observer: robot, target: west}

# How much later than the measurement a driver stamps its message.
latency: {odometry: 0, radio: 0}

tuning:
  delay_window: 0.1         # how long a measurement may take to arrive; later ones are counted and dropped
