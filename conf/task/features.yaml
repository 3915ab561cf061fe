# @package _global_
# summary: turn micrographs into a table of features
# example: grainlife task=features data.images=micrographs/
defaults:
  - /data: images
  - /images: default
  - /features: default

task: features
