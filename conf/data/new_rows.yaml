defaults:
  - table

# null takes the checkpoint's setting; none does without that column.
covariates: null  # this table's names for the model's covariates, in the model's order
missing: null     # a blank covariate: impute, error or drop
image: null
mask: null
pixel_size: null  # µm per pixel: a column or one number
id: null
strata: null
