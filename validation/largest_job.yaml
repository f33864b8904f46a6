# Every step of a production on 64⁴, but hardly any updates or flow. stages.py times it.
mode: production
name: largest_job
spacing: 0.025
extrapolate: true
lattice: 64^4
levels: 2
streams: 1
coarse: {action: wilson, beta: 6.42, thermalize: 5, separation: 1, per_chain: 1}
heatbath: {overrelax: 0}
ensemble: {rethermalize: 2}
measure: {t0: 0.1, flow_times: [1], per_window: 1}
