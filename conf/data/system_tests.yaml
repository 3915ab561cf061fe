# Tests of a system: a row for each unit (unit, trials, failures), or a pass/fail column for each.
defaults:
  - table

unit: null     # the column that names a component, a gate or `system`, if it is not `unit`
trials: null   # the column of items tested, if it is not `trials`
outcome: null  # the column of their failures or passes, if it is not named so
counts: null   # passes or failures: what the outcome counts, or what 1 means under a unit
