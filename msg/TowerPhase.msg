# The carrier phase of one tower. The messages with one stamp are one fingerprint. The frame is not read.
std_msgs/Header header
string observer  # a radio on the robot
string target    # the tower, among the site file's anchors

float64 phase  # rad
