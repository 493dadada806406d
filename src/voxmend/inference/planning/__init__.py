"""Planning: measuring an image, writing its Plan, and preparing the steps that run it."""
