# The helix, with reflections off the walls, the floor and the ceiling of its room.
extends: helix
radio:
  level: phases
  rate: 20
  robot_measures: []
  arrays: {phase_mismatch: 0, gain_mismatch: 0, coupling: 0, position_error: 0}
