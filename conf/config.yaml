defaults:
  - _self_
  - task: null
  - experiment: null
  - override hydra/job_logging: none

out: null         # the results folder; null makes a new dated one under outputs/
overwrite: false  # true replaces the results that `out` already holds
seed: 0

hydra:
  output_subdir: null
  sweep:
    dir: ${sweep_folder:${out}}
  job:
    chdir: false
