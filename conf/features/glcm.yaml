# Grey-level co-occurrence: contrast, homogeneity, energy and entropy at each distance.
glcm:
  distances: [1, 4]  # in pixels
  of: grey           # grey (8 levels) or phases (the segmented image)
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
