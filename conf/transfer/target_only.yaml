defaults:
  - auto

strategy: target_only
