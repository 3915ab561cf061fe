# @package _global_
# summary: the demo: fit a simulated DP780 steel, adapt to a simulated DP980, predict
# example: grainlife
defaults:
  - /model: auto
  - /transfer: auto
  - /trainer: default
  - /images: default
  - /features: default

preset: dp_steel
banner: "Simulated data: these micrographs and lives describe no real steel."
times: null
level: 0.9
percents: []
specimens:  # how many to simulate
  dp780: 100
  dp980: 10
  new: 6
