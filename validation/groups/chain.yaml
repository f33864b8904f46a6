# An ordinary chain from a cold start, with a quarter of the cost of su5.yaml and the t0 of its pilot.
mode: production
name: chain
seed: 2702
nc: 5
beta: 18.0
lattice: 16^4
streams: 1
fine: {files: results/su5_cold.h5}
ensemble: {rethermalize: 200, size: 20, separation: 40, keep: none}
measure: {t0: 6.6678, flow_times: [0.25, 0.5, 1, 1.3]}
