defaults:
  - table

time: ???            # the column of lives; >1e7 or 1e7+ marks a run-out
event: null          # the column that says failed or run-out; null: all failed
failure_value: null  # the value of that column that means failed, where it is not plain
covariates: null     # [a,b]; null takes every column with no other role
missing: impute      # a blank covariate: impute, error or drop
image: null          # a column of micrograph paths, relative to the table
mask: null           # a column of paths of ready-made masks
pixel_size: null     # µm per pixel: a column or one number
id: null             # the column that names each specimen
group: null          # rows with one value here are never split apart
split: null          # a column of train and test; null cross-validates
entry: null          # when each row came under observation: (entry, time]
strata: null         # a column whose values each get their own baseline
weight: null         # how many specimens each row stands for
