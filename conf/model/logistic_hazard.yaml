name: logistic_hazard
penalty: auto        # L1 per row, on standardised covariates; auto cross-validates
draws: 400           # drawn models behind the intervals; 0 gives none
intervals: 12        # the most spans of time, each with its own hazard
hidden: [32, 32]     # layer widths
activation: silu     # silu, relu, tanh or sigmoid
fallback: true       # keep the linear model unless the network is clearly better
networks: auto       # how many networks are averaged, 1 to 5
optimizer: adam      # adam or swarm
learning_rate: 0.02
