# The Cox MLP as an ordinary torch module. model.hidden and model.activation shape it.
name: mlp
dropout: 0.0
weight_decay: 0.0
tile: 96   # with features.trainable: pixels across the squares that it sees
tiles: 16  # squares taken from each specimen's micrographs
