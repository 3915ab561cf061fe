# The share of pixels in phase 1.
phase_fraction: true
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
