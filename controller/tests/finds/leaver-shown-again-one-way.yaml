# The same as leaver-shown-again, behind a one-way link.
seed: 1162
duration: 5s
protocol: { name: grp-plus, dmax: 3 }
radio: { bitrate: 100kbps }
topology:
  nodes: [0, 1, 2, 3, 4, 6]
  links: [[0, 2], [0, 6], [1, 6], [2, 6], [3, 4], [3, 6], [4, 6]]
events:
  - { at: 1s, cut: [0, 6] }
  - { at: 3s, cut: { from: 6, to: 1 } }
expect: [continuity]
