# For task=system without covariates: each reliability is Beta(a, b).
name: beta
a: 1              # as if this many passes had been seen
b: 1              # and this many failures
components: null  # [a,b] gives this prior to those only; the rest take the default
