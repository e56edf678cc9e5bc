# The fields of Nav2's message, which the wheels lack.
std_msgs/Header header
bool percentage
float64 speed_limit
