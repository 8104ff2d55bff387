# A part's roster never reached one of its members, which stayed with the evicted.
seed: 91
duration: 60s
protocol: { name: grp-plus, send_period: 500ms, compute_period: 1s, quarantine: 1s }
mobility: { model: gauss-markov, nodes: 100, width: 1566, height: 1566, mean_speed: 10 }
expect: [continuity]
