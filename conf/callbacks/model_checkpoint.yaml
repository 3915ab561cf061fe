# Lightning's own checkpoints, in checkpoints/ of the results. Prediction uses model.ckpt.
model_checkpoint:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  monitor: val/loss
  mode: min
  save_top_k: 1
  save_weights_only: true
