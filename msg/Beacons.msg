# Every beacon that has been found so far. The header names the map frame.
std_msgs/Header header
string base_frame_id
Beacon[] beacons
