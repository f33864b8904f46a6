# 0.05 fm, with inherited charges. frozen_regime.py sets it beside a conventional stream.
mode: production
name: production_6.42
seed: 642
beta: 6.42
lattice: 24^4
streams: 32
topology: {sectors: inherited}
ensemble: {size: 1, cap: 96, separation: 12}
measure: {per_window: 1, flow_times: [0.25, 0.5, 1, 1.1]}
