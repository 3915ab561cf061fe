name: lognormal
penalty: auto        # auto: a weak prior on plain covariates; 0: maximum likelihood; or L1 per row
draws: auto          # drawn models behind the intervals; 0 gives none
hidden: []           # layer widths, such as [32,32]; none is linear
activation: silu     # silu, relu, tanh or sigmoid
fallback: true       # keep the linear model unless the network is clearly better
networks: auto       # how many networks are averaged, 1 to 5
optimizer: adam      # adam or swarm
learning_rate: 0.02
