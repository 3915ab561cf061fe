# Chooses weibull, lognormal or cox_mlp on held-out tests. Setting a key of cox_mlp chooses that.
name: auto
draws: auto          # drawn models behind the intervals; 0 gives none
