# The large box on a card, which sweeps in another order. It runs to 15 fm/a updates.
mode: production
name: envelope_0.07fm_gpu
seed: 2507
device: gpu
spacing: 0.07
lattice: 32^3x64
streams: 12
levels: 2
topology: {sectors: inherited}
ensemble: {rethermalize: 216}
measure: {per_window: 3}
