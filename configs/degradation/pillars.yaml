# axes and darkness are USRL's. It does not state the coverage or the smoothing.
_target_: voxmend.simulate.Pillars
angle: 0
axes: [1, 22]
darkness: [0, 72]
strength: 1
coverage: [0.2, 0.8]
smoothing: 1
