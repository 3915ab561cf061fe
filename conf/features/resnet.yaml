# Principal components of a torchvision ResNet's last layer: resnet_1, resnet_2, ...
resnet:
  weights: imagenet       # imagenet (torchvision fetches them), a state-dict file, or scratch
  architecture: resnet18  # resnet18, resnet34 or resnet50
  components: 8           # how many features to keep
  steps: 200              # of contrastive training, for weights=scratch
  normalisation: imagenet  # as torchvision's weights expect; or standard, for mean 0 and spread 1
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
