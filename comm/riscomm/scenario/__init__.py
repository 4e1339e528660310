"""Scenario files: their keys, checks and loading."""
