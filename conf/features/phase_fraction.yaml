# The share of pixels in phase 1.
phase_fraction: true
trainable: false  # true trains the threshold and the penalty together with the life model
