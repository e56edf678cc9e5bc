# One block of a Doppler radar's samples. The site file's `doppler` gives the radar's frequency and direction.
# The stamp is the time of the block's end. The frame is not read.
std_msgs/Header header

float64 sample_rate  # Hz

# Of equal length. I + jQ turns counterclockwise while the radar approaches what it sees.
float32[] i
float32[] q
