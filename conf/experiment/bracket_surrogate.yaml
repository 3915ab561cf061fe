# @package _global_
# summary: the chance of a short life, from 40 simulated runs of a notched bracket
defaults:
  - override /task: surrogate

banner: "Simulated data: a made-up formula stands in for a finite-element model."
data:
  table: ${example:surrogate/runs.csv}
  outcome: log10_life
inputs: ${example:surrogate/inputs.csv}
points: ${example:surrogate/points.csv}
limit: 5.3
fails: below
