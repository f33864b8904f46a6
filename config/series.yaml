# A series: three productions in one box, and the continuum limit of their ratios.
# The manual's page Series explains it. It takes one or two core-hours, and `retherm plan` prices it.
mode: production
name: series

spacing: [0.1, 0.08, 0.0667]  # in fm. A further one can be added later.
box: 1.6                      # the side in fm, or the four sides
fields: 64                    # at each spacing
streams: 16

measure:
  potential: true             # the static potential, which gives r0 and √σ
ensemble:
  keep: none                  # all keeps the fields too, which takes 21 GB
