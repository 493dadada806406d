"""Matching the halves of a pair, and checking that they belong together."""
