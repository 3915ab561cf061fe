# @package _global_
# summary: which factors drive five components, when system tests hide their results (Tian, ch. 3)
defaults:
  - override /task: system

banner: "Simulated data: of 50 factors, only BE1.x2 and BE4.x6 have an effect."
system:
  tree: ${example:systems/five_components.yaml}
data:
  table: ${example:systems/five_components.csv}
prior:
  important: 2
