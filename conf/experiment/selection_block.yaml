# @package _global_
# summary: compare selection methods where the effects form three blocks (Tian, Table 2.4)
defaults:
  - selection_spread

study:
  design: block
