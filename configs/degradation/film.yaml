# An approximation of DADn's, whose recipe is unpublished.
_target_: voxmend.simulate.FilmNoise
sigma: 29.5
width: 0.5
