defaults:
  - table

time: ???               # the column of cycles; >1e7 or 1e7+ marks a run-out
stress: ???             # the column of stress
series: ???             # the column that names each S-N curve
event: null             # the column that says failed or run-out; null: all failed
failure_value: null     # the value or [values] of that column that mean failed
run_out_at: null        # lives that reach this limit are run-outs
group: null             # the paper or campaign of each series; one is never split
weight: null            # how many specimens each row stands for
stress_unit: null       # MPa or ksi
stress_kind: null       # amplitude or range
load_ratio: null        # a column or one number
tensile_strength: null  # a column or one number
