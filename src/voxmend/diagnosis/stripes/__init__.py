"""Whether a stack has stripes, and in which directions."""
