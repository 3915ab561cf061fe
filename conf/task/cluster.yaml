# @package _global_
# summary: group micrographs by their features with k-means
# example: grainlife task=cluster data.table=specimens.csv data.image=image data.label=grade clusters=2
defaults:
  - /data: cluster
  - /images: default
  - /features: default

task: cluster
clusters: 2  # how many groups to make
