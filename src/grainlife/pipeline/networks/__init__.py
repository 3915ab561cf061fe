"""`network=` and `features.trainable`: a torch network, trained on lives, as one more covariate."""

SCORE = "network_score"
"""The column that holds what the networks add to the linear terms."""
