# The nearest point of a wall, in the sensor's own frame as seen from above.
# The stamp is the time of the measurement. The frame is not read.
std_msgs/Header header
string sensor  # in the site file: one of `wall_sensors`, "laser", or a radio in primary mode

float64 distance
bool has_angle
float64 angle

# The stretch that was seen: metres along the wall, leftward of that point. Both are zero if it is not known.
float64 start
float64 end
