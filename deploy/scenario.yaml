# 120 places on a grid, eight in a row. Each container of the node service takes the first free one.
protocol: { name: grp-plus, dmax: 3, compute_period: 500ms, quarantine: 1s }
radio: { mac: csma }
topology: { shape: grid, nodes: 120, columns: 8 }
expect: [agreement, safety, maximality, continuity]
