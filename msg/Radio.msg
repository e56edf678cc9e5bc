# What one radio measured of another. Ids are those of the site file; a bilateral exchange is two messages.
# The stamp is the time of the measurement. The frame is not read: the site file says where each radio is.
std_msgs/Header header
string observer
string target

# A value counts only where its flag is set.
bool has_range
bool has_azimuth
bool has_elevation
bool has_quality
bool has_power

float64 range      # m, straight between the antennas
float64 azimuth    # rad, atan2(y, x) in the observer's frame
float64 elevation  # rad, positive toward the observer's +z

# The front end's own standard deviations. Zero means unspecified.
float64 range_sigma
float64 azimuth_sigma
float64 elevation_sigma

float64 quality    # 0 to 1: how well one wave explains the signal
float64 power      # dBm
