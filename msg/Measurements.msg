# A batch of measurements of any kinds, in the order of their true times.
Sequence sequence
Measurement[] others  # by rising index
