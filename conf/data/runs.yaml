defaults:
  - table

outcome: ???      # the column that the simulator computed
covariates: null  # [a,b] are its inputs; null takes those of inputs=, or else every other column
id: null          # a column that names each run
