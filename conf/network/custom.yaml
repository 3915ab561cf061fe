# Your own torch module; network=my_file.MyNet is short for this. Add its arguments with +network.KEY=
name: custom
_target_: ???
learning_rate: 0.003
weight_decay: 0.0
tile: 64   # if its forward takes images: pixels across the squares that it sees
tiles: 16  # squares taken from each specimen's micrographs
