datasets:
  own:
    data: files
    degradation: gaussian
    item_shape:
    - 1
    - 16
    - 16
    items: 2
    overrides:
    - data.clean=clean.tif
methods:
  dncnn:
    overrides:
    - method.restorer.depth=3
    - method.restorer.width=4
    - method.data.patch=[1,24,24]
