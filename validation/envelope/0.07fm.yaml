# The large box, whose offset is 15 times one field's scatter. It runs to 15 fm/a updates.
mode: production
name: envelope_0.07fm
seed: 2407
spacing: 0.07
lattice: 32^3x64
streams: 12
levels: 2
topology: {sectors: inherited}
coarse: {per_chain: 6, separation: 68, thermalize: 236}
ensemble: {rethermalize: 216}
measure: {per_window: 3}
