# @package _global_
# summary: three components in series, tested alone and together (Tian, Table 1.1)
defaults:
  - override /task: system

system:
  tree: ${example:systems/three_in_series.yaml}
  vague_about: components  # uniform priors, as in the source
data:
  table: ${example:systems/three_in_series.csv}
sampler:
  sweeps: 10000
