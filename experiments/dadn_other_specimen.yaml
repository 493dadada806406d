# Table III of Deng et al. 2024. The noisy images are always those of the dataset.
defaults:
  - rows/brief_dadn
  - _self_

title: Clean training images from another specimen
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

analyses: {neurons: null}

methods:
  clean from the same specimen:
    method: dadn_paper
  clean from SEM scans:
    method: dadn_paper
    overrides: [+data@method.data.clean_from=sem_pairs]
  clean from phantoms:
    method: dadn_paper
    overrides: [+data@method.data.clean_from=phantoms]

datasets:
  speckle on TEM:
    data: vnc
    fallback: wide_phantoms
    degradation: speckle
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,1024,1024]}
    items: ${by_scale:2,16,16}

# Over the paper's six changes of specimen, DADn loses 0.32 dB on average and 0.51 at most.
claims:
  - &table
    method: clean from SEM scans
    beats: clean from the same specimen
    metric: psnr
    by: -0.5
    margin: -0.32
    source: Deng et al. 2024, Table III
  - {<<: *table, method: clean from phantoms}
