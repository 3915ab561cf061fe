# @package _global_
# summary: lives and reliabilities of new specimens, with intervals
# example: grainlife task=predict checkpoint=run/model.ckpt data.table=new.csv 'times=[1e5,1e6]'
defaults:
  - /data: new_rows
  - /network: null

task: predict
checkpoint: ???  # the model.ckpt of task=fit or task=finetune
times: null      # [t1,t2] for the reliability columns; null takes the checkpoint's
level: null      # of the two-sided intervals; null takes the checkpoint's
percents: null   # B-lives beyond B10, such as [1,2.3]; null takes the checkpoint's
images:
  save_masks: false  # true writes masks/ and overlays/, with a file for every image
