# @package _global_
# summary: learn phases from a few masks or scribbles, and segment every micrograph
# example: grainlife task=segment data.table=images.csv data.image=image data.mask=mask
defaults:
  - /data: segment
  - /images: default

task: segment
steps: 800  # of training; 800 take about a minute on one core
