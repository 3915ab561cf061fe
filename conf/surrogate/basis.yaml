name: basis
terms: ???                # such as [log(load),1/kelvin,load*depth,depth^2]; log alone is of each input
estimator: least_squares  # or likelihood, ridge, map, evidence
penalty: auto             # for ridge; auto has the least leave-one-out error
noise_sd: null            # for map: the sd of the noise
prior_sd: null            # for map: the prior sd of each coefficient, in the outcome's units
