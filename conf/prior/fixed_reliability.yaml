# For task=aging: the ages at which an expert expects two reliabilities.
name: fixed_reliability
reliabilities: [0.9, 0.5]
ages: ???         # a likely range for each, [[200,300],[450,550]], or centres with an overlap
overlap: null     # the chance that reliability rises with age; 0.05 at most is advised
components: null  # [a,b] gives this prior to those only; the rest take the default
