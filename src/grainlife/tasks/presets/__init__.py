"""Presets that make their own inputs or chain tasks. Each has `run(cfg, job)`."""
