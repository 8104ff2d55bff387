# A fault of grp-plus. 22 absorbs {4, 7, 23} and loses 16 before the merge is complete. 4 had passed
# through its group's rosters without showing one, so it went back to being alone and 23 dropped it.
# The unlinked nodes keep the ids, and so the timer phases, that bring this about.
seed: 6
duration: 13s
protocol: { name: grp-plus, dmax: 3, compute_period: 1s }
radio: { mac: ideal }
topology:
  nodes: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23]
  links: [[4, 22], [4, 23], [7, 22], [7, 23], [11, 22], [13, 22], [16, 22], [22, 23]]
events:
  - { at: 4s, cut: [16, 22] }
expect: [continuity]
