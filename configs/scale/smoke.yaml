# Seconds: for tests, and for trying a config before it is submitted.
name: smoke
validations: 2
validation_patches: 2
