defaults:
  - auto

strategy: source_only
