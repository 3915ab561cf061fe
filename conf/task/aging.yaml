# @package _global_
# summary: how components and their system decline with age, from few failures and expert opinion
# example: grainlife task=aging system.tree=tree.yaml data.table=tests.csv 'times=[100,200]'
defaults:
  - /data: aging
  - /prior: weak

task: aging
system:
  tree: ???            # a YAML or Open-PSA XML file
  top: null            # the gate to analyse, if not the file's top one
  max_nodes: 12000000  # the most decision diagram nodes to make before giving up
times: null            # [T, ...]: the ages to report; null goes to twice the last test
overlaps: []           # such as [0.001,0.05,0.3]: refit the elicited priors at each
sampler:
  chains: 4
  sweeps: 2000         # of each chain after burn-in
  burn_in: 500
