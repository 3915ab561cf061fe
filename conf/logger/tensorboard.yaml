# Lightning's own TensorBoard logs, one run for each network, in logs/tensorboard/ of the results.
tensorboard:
  _target_: lightning.pytorch.loggers.TensorBoardLogger
  default_hp_metric: false
