"""From a table with its images to a fitted model, and back from a checkpoint. No Hydra."""
