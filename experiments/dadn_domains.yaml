# Fig. 8 of Deng et al. 2024.
defaults:
  - rows/blur
  - _self_

title: Where DADn's representations and its made noise lie

methods:
  dadn:

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    items: ${by_scale:2,48,48}

figures:
  t-SNE:
    _target_: voxmend.benchmark.DomainEmbedding
    row: dadn
    patches: ${by_scale:10,200,500}
