# @package _global_
# summary: how components and their system decline with age, from few failures and expert opinion
# example: grainlife task=aging system.tree=tree.yaml data.table=tests.csv 'times=[100,200]'
defaults:
  - _self_
  - /data: aging
  - /prior: null

task: aging
system:
  tree: ???            # a YAML or Open-PSA XML file, or [several] XML files of one model
  top: null            # the gate to analyse, if not the file's top one
  max_nodes: 12000000  # the most decision diagram nodes to make before giving up
  vague_about: system  # the default prior; components makes each one vague by itself
times: null            # [T, ...]: the ages to report; null goes to twice the last test
overlaps: []           # such as [0.001,0.05,0.3]: refit the elicited priors at each
prior:                 # the default, or prior=expert, fixed_reliability, fixed_time, weak or diffuse
  name: null
  weight: null         # a number chooses prior=weak with that weight
  components: null     # [a,b] gives the chosen prior to those only; the rest take the default
level: 0.95            # the probability that an interval holds
sampler:
  chains: 4
  sweeps: 2000         # of each chain after burn-in
  burn_in: 500
