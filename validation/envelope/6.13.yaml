# The shipped production's lattice, with assigned sectors. It runs to 15 fm/a updates.
mode: production
name: envelope_6.13
seed: 2413
beta: 6.13
lattice: 16^4
streams: 128
levels: 2
coarse: {separation: 52, thermalize: 204}
ensemble: {rethermalize: 204}
measure: {per_window: 3}
