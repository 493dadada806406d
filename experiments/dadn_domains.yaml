# Fig. 8 of Deng et al. 2024.
defaults:
  - rows/brief_dadn
  - _self_

title: Where DADn's representations and its made noise lie

methods:
  dadn_paper:
  dadn:

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}

figures:
  t-SNE:
    _target_: voxmend.benchmark.DomainEmbedding
    row: dadn
    patches: ${by_scale:10,200,500}
  t-SNE of the paper's form:
    _target_: voxmend.benchmark.DomainEmbedding
    row: dadn_paper
    patches: ${by_scale:10,200,500}
