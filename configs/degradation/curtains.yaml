_target_: voxmend.simulate.Curtains
angle: 0
strength: [0.03, 0.2]
width: [0.5, 4]
depth: [0.3, 1.5]
length: [80, 500]
density: [1.0e-4, 6.0e-4]
