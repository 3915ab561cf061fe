defaults:
  - auto

strategy: mmd
