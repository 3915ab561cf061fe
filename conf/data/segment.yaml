defaults:
  - images
  - _self_

split: null  # a column of train and test; the masks of test rows are only scored
