# A member followed a merge that could never be complete, and its part dropped it.
seed: 14
duration: 60s
protocol: { name: grp-plus, send_period: 500ms, compute_period: 1s, quarantine: 1s }
mobility: { model: gauss-markov, nodes: 100, width: 1566, height: 1566, mean_speed: 10 }
expect: [continuity]
