defaults:
  - table

# null takes the checkpoint's setting; none does without that column.
covariates: null  # this table's names for the model's covariates, in the model's order
missing: null     # a blank covariate: impute, error or drop
image: null
mask: null
pixel_size: null  # µm per pixel: a column or one number
scale_bar: null   # µm that the drawn scale bar stands for: a column or one number
id: null
strata: null
stress: null
temperature: null
temperature_unit: null  # C, K or F
series: null
stress_unit: null       # MPa or ksi
stress_kind: null       # amplitude or range
load_ratio: null        # a column or one number
tensile_strength: null  # a column or one number
