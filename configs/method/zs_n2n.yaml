name: zs_n2n
task: denoise
summary: Learns from the two diagonals of each slice (Mansour and Heckel 2023).
paper_parameters: 21313

restorer:
  _target_: voxmend.networks.ZeroShotNoise2Noise
  width: ${by_scale:4,16,48}
  steps: ${by_scale:2,150,2000}
  rate: ${by_scale:1e-2,1e-2,1e-3}
