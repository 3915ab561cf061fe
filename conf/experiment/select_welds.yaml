# @package _global_
# summary: which 3 of 100 factors decide whether a weld passes, from 90 simulated tests
defaults:
  - override /task: select

banner: "Simulated data: only current_a, gap_mm and shielding_gas affect the result."
data:
  table: ${example:select/welds.csv}
  outcome: result
  id: weld
prior:
  important: 3
