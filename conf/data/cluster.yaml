defaults:
  - images
  - _self_

label: null  # a column of known classes, to score the clusters against
