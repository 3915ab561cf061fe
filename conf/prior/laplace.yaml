# The smooth prior: suits effects that are shared by correlated factors.
name: laplace
important: null  # how many factors you believe matter; used by the tight prior it is compared with
