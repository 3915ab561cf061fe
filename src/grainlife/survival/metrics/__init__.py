"""Scores and checks of predicted lives."""
