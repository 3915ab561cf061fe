name: cox_linear
penalty: auto        # L1 per row, on standardised covariates; auto cross-validates
draws: 400           # drawn models behind the intervals; 0 gives none
ties: efron          # efron or breslow
