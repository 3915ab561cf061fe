# @package _global_
# summary: adapt a life model to a new grade, with few lives or none
# example: grainlife task=finetune checkpoint=run/model.ckpt data.table=new_grade.csv
defaults:
  - /data: new_grade
  - /transfer: auto
  - /trainer: default
  - /network: null

task: finetune
checkpoint: ???  # the model.ckpt to start from; it is never changed
times: null      # [t1,t2] for the reliability columns; null takes three round times
level: null      # of the two-sided intervals; null takes the checkpoint's
percents: null   # B-lives beyond B10, such as [1,2.3]; null takes the checkpoint's
keep_rows: true  # pass the source's rows on to the new checkpoint
images:
  save_masks: false  # true writes masks/ and overlays/, with a file for every image
