# For task=aging: the reliabilities that an expert expects at two ages.
name: fixed_time
ages: ???           # such as [200,300]
reliabilities: ???  # a likely range at each, [[0.85,0.95],[0.4,0.6]], or centres with an overlap
overlap: null       # the chance that reliability rises with age, or max
components: null    # [a,b] gives this prior to those only; the rest take the default
