"""Removing jitter and flicker from slice to slice."""
