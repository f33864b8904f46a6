# SU(5) at about 0.064 fm, where an ordinary chain keeps its charge.
mode: production
name: su5
seed: 2701
nc: 5
beta: 18.0
lattice: 16^4
streams: 16
topology: {q2: 1}
ensemble: {rethermalize: 160, size: 2, separation: 40, keep: none}
measure: {flow_times: [0.25, 0.5, 1, 1.3]}
