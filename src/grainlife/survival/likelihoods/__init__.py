"""The likelihood of each kind of life model."""
