# Combine extractors as in 'features=[autologistic,glcm]'.
defaults:
  - phase_fraction
  - autologistic
  - two_point
