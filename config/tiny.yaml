# Every rule in under a minute, to try a set-up or a cluster profile. The box is too small for physics.
name: tiny
lattice: 4^3x8
beta: 5.8
starts: [hot, r-II]
streams: 2
updates: 16
coarse: {beta: 5.4, thermalize: 20, separation: 5}
target: {thermalize: 20, separation: 5}
reference: {thermalize: 8, updates: 48, every: 2}
ensemble: {size: 2, rethermalize: 8, separation: 8}
hmc: {warmup: 4}
measure: {every: 4, flow_times: [0.5, 1], loop: [2, 2]}
analysis: {exponentials: 1, fit_from: 1}
jobs: {segment: 32}
