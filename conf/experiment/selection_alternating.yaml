# @package _global_
# summary: compare selection methods on blocks of alternating sign (Tian, section 2.6)
defaults:
  - selection_spread

study:
  design: alternating
