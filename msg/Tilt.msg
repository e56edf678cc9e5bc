# How far the base's x and y axes point above the horizontal.
# The stamp is the time of the measurement. The frame is not read.
std_msgs/Header header

bool has_tilt_x
bool has_tilt_y
bool has_still

float64 tilt_x  # rad
float64 tilt_y  # rad
bool still  # the sensor feels no motion
