# @package _global_
# summary: two experts, three codes and five correlated experiments on a motor's mean life
defaults:
  - override /task: combine

banner: "Illustrative data: the worked example of the slides Fundamental Information Combination Methods."
data:
  table: ${example:combine/motor.csv}
correlation: ${example:combine/motor_correlation.csv}
weights: ims
