"""S-N curves from few fatigue tests."""
