# An S-N curve with a knee, for fatigue lives in cycles. It needs data.stress.
name: sn_curve
prior: learnt         # from thousands of real series; weak; or a prior.json from task=sn_prior
survival: 0.977       # the share of specimens that outlast the design curve
design_life: 2000000  # the cycles at which the fatigue strength is given
draws: auto           # drawn curves behind the intervals; 0 gives none
