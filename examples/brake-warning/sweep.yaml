scenario: scenario.yaml
seeds: 20
vary:
  mobility.equipped: [0.25, 0.5, 0.75, 1]
  case:
    grp, no warning: { protocol: grp, application.params.warn: false }
    grp-plus, no warning: { protocol: grp-plus, application.params.warn: false }
    grp, warning: { protocol: grp }
    grp-plus, warning: { protocol: grp-plus }
