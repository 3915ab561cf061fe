# @package _global_
# summary: six aging components in series, one of which has never failed (Tian, Table 4.1)
defaults:
  - override /task: aging

banner: "Assumed ages: the source gives only ranges, so these tests were placed within them."
system:
  tree: ${example:systems/six_in_series_expert.yaml}
data:
  table: ${example:systems/six_in_series.csv}
times: [0, 50, 100, 154, 200, 250, 300]
overlaps: [0.001, 0.05, max]
