"""Generators with known truth, for the demo, the studies and the tests."""
