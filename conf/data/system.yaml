defaults:
  - system_tests

table: null       # tests, if there are any
covariates: null  # null takes every other column; COMPONENT.NAME is that component's own
id: null          # a column that names the rows
