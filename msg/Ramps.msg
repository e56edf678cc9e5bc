# The real samples of one FMCW exchange, as the observer's array received them. The sweep is the site file's `radar`.
# The stamp is the time of the measurement. The frame is not read.
std_msgs/Header header
string observer
string target

uint32 channels  # in the order of the site file's `array`

# Channel after channel, each with the same number of samples.
float32[] up
float32[] down
