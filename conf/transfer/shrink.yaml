defaults:
  - auto

strategy: shrink
