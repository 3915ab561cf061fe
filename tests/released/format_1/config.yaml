format_version: 1
out: cox_mlp_images
overwrite: false
seed: 0
data:
  table: tests.csv
  where: []
  sheet: null
  header_row: null
  encoding: null
  decimal: null
  categorical: []
  time: cycles
  event: failed
  failure_value: null
  covariates:
  - stress_MPa
  - finish
  missing: impute
  image: image
  mask: null
  pixel_size: um
  id: specimen
  group: null
  split: null
  entry: null
  strata: null
  weight: null
model:
  name: cox_mlp
  penalty: auto
  draws: 40
  ties: efron
  hidden:
  - 3
  activation: silu
  fallback: false
  networks: auto
  optimizer: adam
  learning_rate: 0.02
trainer:
  max_epochs: 20
  patience: 40
  batch_rows: null
  precision: 32
  accelerator: cpu
  devices: 1
  num_nodes: 1
  strategy: auto
  save_seconds: 30
images:
  threshold: otsu
  phase: bright
  denoise: 1.0
  flatten: true
  window: 101
  crop: auto
  resample_to: auto
  page: all
features:
  phase_fraction: true
  autologistic: true
  order: 2
  tied: true
  penalty: 0.001
  boundary: interior
  solver: newton
  two_point:
    distances:
    - 2
    - 6
task: fit
times: null
folds: 5
keep_rows: true
choices:
  task: fit
  features: default
  images: default
  trainer: default
  model: cox_mlp
  data: lives
versions:
  python: 3.11.7
  grainlife: 0.1.0
  torch: 2.14.1
  torchvision: 0.29.1
  lightning: 2.6.6
  hydra-core: 1.3.8
  numpy: 2.4.6
  scipy: 1.17.1
  pandas: 2.3.3
  numba: 0.68.1
  scikit-learn: 1.9.1
  scikit-image: 0.26.0
  polyagamma: 2.0.2
  pycox: 0.3.0
  oxidd: 0.13.0
