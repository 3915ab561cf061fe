# Intercept lengths, particle sizes and banding, in µm. It needs the pixel size.
stereology: true
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
