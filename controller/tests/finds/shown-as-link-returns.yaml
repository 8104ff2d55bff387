# A merge was shown as a link came back, whose far end had already left.
seed: 2
duration: 5s
protocol: { name: grp-plus, dmax: 3 }
radio: { bitrate: 100kbps }
topology:
  nodes: [0, 1, 4, 5, 6]
  links: [[0, 5], [1, 4], [1, 5], [4, 5], [4, 6]]
events:
  - { at: 2.6s, cut: [1, 5] }
  - { at: 2.6s, cut: [4, 6] }
  - { at: 3.6s, link: [4, 6] }
expect: [continuity]
