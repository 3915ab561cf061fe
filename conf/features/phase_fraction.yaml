# The share of pixels in phase 1.
phase_fraction: true
