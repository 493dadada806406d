"""Matching the halves of a pair, checking that they belong together, and registering them."""
