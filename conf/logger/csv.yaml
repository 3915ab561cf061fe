# Each network's curves, in logs/csv/ of the results.
csv:
  _target_: lightning.pytorch.loggers.CSVLogger
