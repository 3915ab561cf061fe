strategy: auto        # with lives, compare the strategies; without, mmd
align: null           # [a,b] to match; null: image features or, without images, all measurements
doubt: 1.0            # sd of log hazard added to intervals that no new life has informed
draws: 400            # drawn models behind the intervals
estimator: quadratic  # of MMD in the autoencoder: quadratic or linear
mmd_weight: 1.0       # of MMD against reconstruction
depth: 2              # hidden layers of each autoencoder
epochs: 100
