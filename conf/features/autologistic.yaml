# Coefficients of the penalized autologistic model: lambda_0 and lambda_<dy>_<dx>.
autologistic: true
order: 2            # 1 to 4: 4, 8, 12 or 24 neighbours
tied: true          # opposite neighbours share one coefficient
penalty: 0.001      # L1 penalty per pixel, or auto to cross-validate over pixels
boundary: interior  # interior scores pixels that have all their neighbours; periodic wraps
solver: newton      # newton or fista (both exact), or closed_form (an approximation)
isotropic: false  # true makes the features blind to quarter turns and mirroring
trainable: false  # true trains the threshold and the penalty together with the life model
