name: neighbours
neighbours: auto  # how many runs are averaged; auto has the least leave-one-out error
