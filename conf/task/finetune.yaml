# @package _global_
# summary: adapt a life model to a new grade, with few lives or none
# example: grainlife task=finetune checkpoint=run/model.ckpt data.table=new_grade.csv
defaults:
  - /data: new_grade
  - /transfer: auto
  - /trainer: default

task: finetune
checkpoint: ???  # the model.ckpt to start from; it is never changed
times: null      # [t1,t2] for the reliability columns; null takes three round times
keep_rows: true  # pass the source's rows on to the new checkpoint
