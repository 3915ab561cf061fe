name: polynomial
degree: auto              # the highest total power
estimator: least_squares  # or likelihood, ridge, map, evidence
penalty: auto             # for ridge; auto has the least leave-one-out error
noise_sd: null            # for map: the sd of the noise
prior_sd: null            # for map: the prior sd of each coefficient, in the outcome's units
