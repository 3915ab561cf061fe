# @package _global_
# summary: learn the segmentation threshold and the autologistic penalty from the Cox loss
preset: end_to_end
banner: "Simulated data: dual-phase steel micrographs and lives, not measurements."

threshold: 0.3       # where training starts, as a share of white; the phases lie near 0.33 and 0.7
penalty: 0.001       # where the autologistic penalty starts
steps: 25            # of gradient descent on both
specimens: 120       # to train on
test_specimens: 300  # to score on
size: 48             # pixels across a micrograph
