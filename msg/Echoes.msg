# The echo envelopes of three ultrasonic transducers, at y = -spacing, 0 and +spacing. Each hears its own pulse.
# The stamp is the time of the measurement. The frame is not read.
std_msgs/Header header
string sensor  # one of the site file's `wall_sensors`

float64 sample_rate  # Hz; the first sample is taken at the pulse
float64 spacing      # m

# Transducer after transducer, each with the same number of samples.
float32[] samples
