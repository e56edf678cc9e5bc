# The hall's UWB kit gives only the positions that its own solver finds.
extends: ranges
radio: {level: positions, rate: 10, anchor_range_sigma: 0.04}
