_target_: voxmend.simulate.Shadows
angle: 0
opacity: [0.05, 0.6]
width: [0.7, 5]
depth: [0.7, 4]
length: [150, 600]
density: [5.0e-6, 5.0e-5]
