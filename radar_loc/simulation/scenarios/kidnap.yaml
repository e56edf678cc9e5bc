# The hall. After 30 s the robot is carried 8 m and turned, and its wheels feel nothing.
extends: hall
kidnappings:
  - {t: 30, by: [-6.4, -4.8, 2.0]}
