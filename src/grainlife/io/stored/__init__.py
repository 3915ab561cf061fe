"""The records that a checkpoint holds, with a module for each version of its format."""
