defaults:
  - auto

strategy: level
