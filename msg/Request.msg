# Asks a radio on the robot to measure now. Ids are those of the site file. The frame is not read.
std_msgs/Header header
string radio
string other    # an anchor or a beacon

bool bilateral  # the other end then measures too
