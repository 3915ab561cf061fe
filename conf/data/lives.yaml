defaults:
  - table

time: ???            # the column of lives; >1e7 or 1e7+ marks a run-out
event: null          # the column that says failed or run-out; null: all failed
failure_value: null  # the value or [values] of that column that mean failed; blank is an empty cell
run_out_at: null     # lives that reach this limit are run-outs
last_intact: null    # the last inspection passed: a failure lies in (last_intact, time]
start: null          # a column of start dates; time then holds end dates, and lives are days
as_of: null          # the end date of rows that have none, such as 2025-12-31
date_order: null     # day_first, month_first or year_first, if the dates do not show it
covariates: null     # [a,b]; null takes every column with no other role
missing: impute      # a blank covariate: impute, error or drop
image: null          # a column of micrograph paths, relative to the table
mask: null           # a column of paths of ready-made masks
pixel_size: null     # µm per pixel: a column or one number
scale_bar: null      # µm that the drawn scale bar stands for: a column or one number
id: null             # the column that names each specimen
group: null          # rows with one value here are never split apart
split: null          # a column of train and test; null cross-validates
entry: null          # when each row came under observation: (entry, time]
strata: null         # a column whose values each get their own baseline
weight: null         # how many specimens each row stands for

stress: null            # the column of load level; it enters as its logarithm
temperature: null       # the column of temperature; it enters as 1/T
temperature_unit: C     # C, K or F
series: null            # one curve for each value: a grade, batch or surface finish
stress_unit: null       # MPa or ksi, for the prior of model=sn_curve
stress_kind: null       # amplitude or range, for that prior
load_ratio: null        # a column or one number, for that prior
tensile_strength: null  # a column or one number, for that prior
