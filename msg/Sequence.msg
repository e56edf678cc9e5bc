# A batch of measurements in the order of their true times, with stamps corrected for latency.
# DDS keeps no order between topics, so every kind travels in this one message.

# For each measurement in turn, which of the lists below holds it: 0 is the first list.
uint8[] order

builtin_interfaces/Time[] resets  # the clock went back: forget what came before
Motion[] motions
Radio[] radios
WallTag[] wall_tags
Tilt[] tilts
Phases[] phases
TowerPhase[] tower_phases
