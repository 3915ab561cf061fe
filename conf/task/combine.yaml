# @package _global_
# summary: one estimate from experts, simulations and tests, classical beside Bayesian
# example: grainlife task=combine data.table=sources.csv
defaults:
  - /data: table

# data.table has the columns name, kind (expert, code or experiment), mean and sd,
# and may have weight and discrepancy_sd.
task: combine
correlation: null  # a square table whose columns name sources; the rest are independent
weights: auto      # equal, supplied, inverse_variance or ims; auto is supplied if given, else equal
discrepancy_sd: 0  # the sd of the gap between a code and reality, where the table gives none
concentration: 10  # how sure the weights are (Dirichlet); larger is surer
level: 0.95        # the probability that an interval holds
