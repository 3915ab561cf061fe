# The smoothest prior: shrinks all factors alike.
name: normal
important: null  # how many factors you believe matter; used by the tight prior it is compared with
