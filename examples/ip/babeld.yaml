# Debian's babeld routes a ping across five hops. The second goes to c or to x. Each is killed in
# turn, so babeld has to leave whichever it chose.
#
#             c
#           /   \
#      a - b     d - e - f
#           \   /
#             x
#
# Both ways are equally long on purpose. detour.yaml has a longer one, which babeld may ignore for 65 s.
duration: 1min
program: { command: babeld -w -h 0.5 -S /run/babel-state wlan0, network: ip }
nodes:
  a: [0, 0]
  b: [200, 0]
  c: [400, 130]
  x: [400, -130]
  d: [600, 0]
  e: [800, 0]
  f: [1000, 0]
events:
  - { at: 15s, kill: c, for: 20s }
  - { at: 40s, kill: x }
expect:
  - no_troubles
  - { in: a, run: ping -c 1 -W 1 f, within: 15s }
  - { in: a, run: ping -c 1 -W 1 f, after: 15s, within: 20s }
  - { in: a, run: ping -c 1 -W 1 f, after: 40s, within: 20s }
