# @package _global_
# summary: a life model from tests with run-outs and, if you have them, micrographs
# example: grainlife task=fit data.table=tests.csv data.time=cycles data.event=failed data.stress=MPa
defaults:
  - /data: lives
  - /model: auto
  - /trainer: default
  - /images: default
  - /features: default
  - /network: null
  - /callbacks: null
  - /logger: null

task: fit
times: null      # [t1,t2] for the reliability columns; null takes three round times
level: 0.9       # of the two-sided intervals
percents: []     # B-lives beyond B10, such as [1,2.3]
folds: 5         # folds for the held-out figures
keep_rows: true  # keep the training rows in the checkpoint, for task=finetune
