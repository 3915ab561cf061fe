defaults:
  - auto

strategy: coral
