name: radial
width: auto          # of each bump, in sds of the runs' inputs
centres: auto        # how many runs carry a bump
estimator: evidence  # or least_squares, likelihood, ridge, map
penalty: auto        # for ridge; auto has the least leave-one-out error
noise_sd: null       # for map: the sd of the noise
prior_sd: null       # for map: the prior sd of each coefficient, in the outcome's units
