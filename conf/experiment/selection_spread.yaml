# @package _global_
# summary: compare selection methods where nine effects lie far apart (Tian, Table 2.2)
preset: selection_study
banner: "Simulated data: nine of the factors matter."
study:
  design: spread
  repeats: 5        # data sets; the thesis ran 250
  rows: 200
  factors: 200      # the thesis also ran 500 and 1000
  correlation: 0.8  # of neighbouring factors; the thesis also ran 0.5
  sweeps: 1000      # of the one chain of each Bayesian fit
  methods: [normal_gamma_9, normal_gamma_40, laplace, forward, screening, lasso]
