# @package _global_
# summary: the points at which to run a simulator, for task=surrogate
# example: grainlife task=design inputs=inputs.csv runs=40
defaults:
  - /data: table
  - _self_

task: design
inputs: ???    # a table of distributions: name, distribution, and mean, sd or low, high
runs: null     # how many; null is 10 for each input
method: latin  # latin (hypercube) or sobol
spread: 1      # 1 follows the distributions; 2 reaches the tails, where rare failures are
data:
  table: null  # not used: the other data keys say how to read inputs
