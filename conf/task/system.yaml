# @package _global_
# summary: a fault tree's failure probability and what drives it, with or without tests
# example: grainlife task=system system.tree=tree.yaml data.table=tests.csv
defaults:
  - _self_
  - /data: system
  - /prior: null

task: system
system:
  tree: ???            # a YAML or Open-PSA XML file, or [several] XML files of one model
  top: null            # the gate to analyse, if not the file's top one
  cut_sets: 20         # how many of the likeliest minimal cut sets to list
  max_nodes: 12000000  # the most decision diagram nodes to make before giving up
  vague_about: system  # the default prior; components makes each one vague by itself
times: null            # [T, ...] for failure rates and life models; the headline is at the latest
prior:                 # without covariates: the default, prior=beta or prior=negative_log_gamma
  name: null           # with them: prior=normal_gamma (the default), prior=laplace or prior=normal
  important: null      # how many factors you believe matter to each component
criterion: bic         # picks the factors along the path: bic, or aic for a longer list
level: 0.95            # the probability that an interval holds
sampler:
  chains: 4
  sweeps: 2000         # of each chain after burn-in
  burn_in: 500
