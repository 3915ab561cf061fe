# For task=system without covariates: minus the log of each reliability is gamma.
name: negative_log_gamma
alpha: null       # each component's shape; null is 1/components, so a series system starts uniform
beta: 1           # the scale
components: null  # [a,b] gives this prior to those only; the rest take the default
