# Two-point correlation of the phases along rows and columns: two_point_<dy>_<dx>.
two_point:
  distances: [2, 6]  # in pixels
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
