# @package _global_
# summary: make new two-phase images with the autologistic coefficients of given micrographs
# example: grainlife task=reconstruct data.images=micrograph.png size=256
defaults:
  - /data: images
  - /images: default
  - /features: autologistic
  - _self_

task: reconstruct
size: 128       # pixels across each new image
method: anneal  # anneal swaps pixels and keeps the phase fraction; gibbs samples the model
levels: auto    # scales, each twice as coarse as the last; 1 uses the pixels' own scale only
sweeps: 60      # at each level; one sweep is one proposal for each pixel
keep: closest   # the sweep whose two-point curve is closest to the original's, or the last
first_temperature: 2.0  # of annealing at each level
last_temperature: 0.2   # it falls geometrically to this
features:
  order: 4      # a reconstruction needs the widest neighbourhood
