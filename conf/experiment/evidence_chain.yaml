# @package _global_
# summary: a surrogate, two experts and a fitted life model, combined into one median life
preset: evidence_chain
banner: "Simulated data: the runs, the tests and the experts' opinions are all made up."

discrepancy_sd: 0.2  # how far the simulator may be from reality, in log10 cycles
level: 0.95          # the probability that the final intervals hold
