# @package _global_
# summary: learn the prior of model=sn_curve from hundreds of S-N series
# example: grainlife task=sn_prior data.table=archive.csv data.time=cycles data.stress=MPa data.series=curve
defaults:
  - /data: sn_series

task: sn_prior
epochs: 36       # passes over the series; their curves are drawn anew every 12
components: 4    # of the prior's normal mixture
hidden: 12       # the width of the layer that reads the descriptors
validation: 0.1  # the share of groups held out, to judge the prior by
