# @package _global_
# summary: find the few factors that decide pass or fail
# example: grainlife task=select data.table=tests.csv data.outcome=result prior.important=3
defaults:
  - /data: select
  - /prior: normal_gamma
  - /images: default
  - /features: default

task: select
criterion: bic      # picks the model along the path: bic, or aic for a longer list
approximate: false  # true scores each model from the posterior instead of refitting it
max_factors: 50     # the largest model that is tried
compare: true       # also run the opposite prior, tight or smooth, and say whether they agree
level: 0.95         # the probability that an interval holds
sampler:
  chains: 4
  sweeps: null      # of each chain after burn-in; null: 5,000, then 15,000 if they have not mixed
  burn_in: 500
