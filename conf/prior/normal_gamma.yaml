# The tight prior: a few factors carry nearly all of the effect.
name: normal_gamma
important: null  # how many factors you believe matter; null: a quarter of them, at most 5
