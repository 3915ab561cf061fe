"""Fault trees, in YAML or Open-PSA XML."""
