# A time difference of arrival, as a distance: the radio's distance to anchor_b minus its distance to anchor_a.
# The stamp is the time of the measurement. The frame is not read.
std_msgs/Header header

# Ids of the site file.
string radio
string anchor_a
string anchor_b

float64 difference  # m
