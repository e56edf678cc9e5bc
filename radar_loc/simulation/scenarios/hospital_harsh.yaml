# The hospital as it would really be set up: measured with a tape, mounted by eye, stamped late, and often blocked.
extends: hospital
site_errors: {survey: 0.03, survey_angle: 0.014, mount: 0.015, mount_angle: 0.0175, map_shift: 0.03, map_turn: 0.00175}
radio:
  rate: 8
  robot_measures: [range, azimuth, elevation]
  anchor_field_of_view: 1.6
  robot_field_of_view: 1.6
  reach: 70
  correlated: 0.7
  through_walls: 0.05
  outliers: 0.01
  anchor_range_sigma: 0.05
  radio_range_sigma: 0.05
  anchor_angle_sigma: 0.005
  late_stamps: [0.02, 0.08]
  blockages: {share: 0.2, duration: 2, excess: 0.3}
