# @package _global_
# summary: a life model from tests with run-outs and, if you have them, micrographs
# example: grainlife task=fit data.table=tests.csv data.time=cycles data.event=failed
defaults:
  - /data: lives
  - /model: cox_mlp
  - /trainer: default
  - /images: default
  - /features: default

task: fit
times: null      # [t1,t2] for the reliability columns; null takes three round times
folds: 5         # folds for the held-out figures
keep_rows: true  # keep the training rows in the checkpoint, for task=finetune
