# FFT-Ring's stripe model. The paper states no parameters, so these ranges are wide.
_target_: voxmend.simulate.GaborStripes
angle: 0
strength: [5, 30]
length: [25, 120]
width: [0.8, 3]
period: [5, 20]
density: [5.0e-4, 5.0e-3]
# The σ along Z, in slices. With null the stripes are new in each slice.
depth: null
