# The carrier's phase at each element of the observer's array, in the order of the site file's `array`.
# The stamp is the time of the measurement. The frame is not read.
std_msgs/Header header
string observer
string target

# rad: 2 pi distance / wavelength, plus an unknown common offset, wrapped. NaN where not measured.
float64[] phases

# False for a radar's own phases: at the start frequency, and uncalibrated.
# True for those that the beamformer took from ramps: at the sweep's centre frequency, with the coupling undone.
bool from_ramps
