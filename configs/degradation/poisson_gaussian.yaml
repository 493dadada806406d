# sigma and scale are DADn's. It does not state the photon count.
_target_: voxmend.simulate.PoissonGaussianNoise
sigma: [55, 85]
scale: [0.6, 0.8]
photons: 255
