defaults:
  - table

outcome: ???      # the column of pass/fail, yes/no or 1/0; blank rows are only predicted
pass_value: null  # the value that means a pass, if the run's guess is wrong
trials: null      # a column of tests in each row; the outcome is then a count
counts: null      # whether that count is of passes or failures; null goes by the column's name
covariates: null  # [a,b]: the candidate factors; null takes every column without another role
id: null          # a column that names the rows
image: null       # a column of micrograph paths, whose features become candidates
mask: null        # a column of paths to ready-made segmentations
pixel_size: null  # µm per pixel: a number or a column
