# @package _global_
# summary: compare selection methods on case-control data (Tian, section 2.3.3)
defaults:
  - selection_spread

study:
  design: retrospective
