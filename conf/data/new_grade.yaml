defaults:
  - new_rows

time: null   # rows with a blank life and event are predicted, not learnt from
event: null
failure_value: null
run_out_at: null
last_intact: null
start: null
as_of: null
date_order: null
group: null
split: null
entry: null
weight: null
