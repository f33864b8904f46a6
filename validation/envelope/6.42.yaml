# 0.05 fm. It runs to 15 fm/a updates.
mode: production
name: envelope_6.42
seed: 2442
beta: 6.42
lattice: 24^4
streams: 32
levels: 2
topology: {sectors: inherited}
coarse: {action: iwasaki, per_chain: 16, separation: 200, thermalize: 600}
ensemble: {rethermalize: 300}
measure: {per_window: 3}
