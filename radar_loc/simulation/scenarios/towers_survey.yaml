# The survey for `towers`: 10 s at each of 30 places. With the same seed, the same towers are noisy.
extends: towers
route:
  survey: {area: [1, 1, 99, 99], stops: 30}
truth_rate: 4 # so that every fingerprint has a truth at its own stamp
imu: {rate: 20}
towers: {noisy: 0.5, least_noise: 1, most_noise: 5, standing: true}
