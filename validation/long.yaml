# The default campaign at ten times its cost, most of it in the reference stream.
name: long
seed: 2
lattice: 12^4
beta: 5.96
streams: 12
updates: 64
heatbath: {overrelax: 3}
coarse: {beta: 5.626}
target: {thermalize: 60, separation: 15, per_chain: 6}
reference: {updates: 38400, every: 8}
ensemble: {rethermalize: 32, separation: 32}
measure: {every: 8}
analysis: {fit_from: 4}
