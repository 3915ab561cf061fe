# Principal components of an ImageNet encoder's statistics: pretrained_1, pretrained_2, ...
pretrained:
  components: 8  # how many features to keep
  blur: 1.5      # pixels of blur first, so that focus and noise matter less
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
