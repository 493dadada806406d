# Narrow networks that learn something real within ten minutes on two cores.
name: cpu
validations: 10
validation_patches: 16
