# @package _global_
# summary: a cheap stand-in for a costly simulation, its error, and a failure probability
# example: grainlife task=surrogate data.table=runs.csv data.outcome=log_life points=new.csv
defaults:
  - /data: runs
  - /surrogate: kriging

task: surrogate
points: null     # a table of points to predict at; null predicts at the rows of data.table
inputs: null     # a table of distributions: name, distribution, and mean, sd or low, high
limit: null      # the outcome at which the part fails; needs inputs and fails
fails: null      # below or above the limit
samples: 100000  # draws for the failure probability
level: 0.95      # the probability that an interval holds
folds: 10        # of cross-validation; 0 skips it
compare: true    # also cross-validate the other surrogates, for up to 200 runs
