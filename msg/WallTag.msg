# A Wall, and the face of the map that it was matched with. The frame is the map's.
std_msgs/Header header
string sensor

float64 distance
bool has_angle
float64 angle

# The face passes through (x, y), and the direction `normal` points into it.
float64 x
float64 y
float64 normal

# How well the map places the face, as one sigma.
float64 sigma
float64 normal_sigma
