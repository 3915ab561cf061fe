# A torchvision classifier on the micrographs, trained together with the Cox MLP behind it.
name: resnet
architecture: resnet18  # or any name in torchvision.models.list_models()
weights: scratch        # scratch, imagenet (torchvision fetches them) or a state-dict file
features: 8             # how many numbers it hands to the MLP
learning_rate: 0.0001   # its own; the MLP's is model.learning_rate
dropout: 0.0            # in the MLP
weight_decay: 0.01
tile: 48                # pixels across the squares that it sees
tiles: 9                # squares taken from each specimen's micrographs
