# @package _global_
# summary: the Cox MLP as the thesis has it: a 2x2 sigmoid network, found by particle swarm
defaults:
  - /model: cox_mlp
  - /trainer: default

preset: thesis_cox
banner: "Simulated data: equation 23 of Aminisharifabad (2019)."
rows: 50  # to train on, and as many to test on
model:
  hidden: [2, 2]
  activation: sigmoid
  optimizer: swarm
  fallback: false
trainer:
  max_epochs: 250
  patience: 100
