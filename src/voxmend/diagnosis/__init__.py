"""Diagnosing a stack: parts that are not specimen, uneven illumination, stripes and noise."""
