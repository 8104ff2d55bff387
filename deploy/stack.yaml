# The testbed of compose.yaml on a Docker Swarm. docs/multi-host.md has the commands.
version: "3.8"

x-grplab: &grplab
  image: ${GRPLAB_IMAGE:-grplab}
  cap_drop: [ALL]
  networks: [air]
  dns: [127.0.0.1] # no name is ever asked for outside
  environment:
    GRPLAB_TOKEN_FILE: /run/secrets/token

x-one-on-a-manager: &one-on-a-manager
  endpoint_mode: dnsrr
  placement: { constraints: [node.role == manager] }
  restart_policy: { delay: 1s }

services:
  # It publishes no port, since a swarm cannot keep one to loopback.
  controller:
    <<: *grplab
    # Root only to become a user who can write the results, which drops both capabilities.
    user: "0:65532"
    cap_add: [SETUID, SETGID]
    command: >-
      entry controller --
      serve /scenario.yaml --listen 0.0.0.0:7700 --out /results
      --backend external --medium medium:7701
    configs: [{ source: scenario, target: /scenario.yaml }]
    secrets: [{ source: medium-token, target: token, gid: "65532", mode: 0440 }]
    volumes: ["results:/results"]
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, /grplab, ctl, health]
      interval: 5s
      start_period: 60s
    deploy: *one-on-a-manager

  medium:
    <<: *grplab
    command: medium --control 0.0.0.0:7701 --listen 0.0.0.0:7702
    secrets: [{ source: medium-token, target: token, gid: "65532", mode: 0440 }]
    # A swarm gives out a service's address only once it is healthy.
    healthcheck:
      test: [CMD, /grplab, entry, probe, "7702"]
      interval: 2s
      start_period: 60s
    deploy: *one-on-a-manager

  node:
    <<: *grplab
    command: node --medium medium:7702
    secrets: [{ source: node-token, target: token, gid: "65532", mode: 0440 }]
    deploy:
      replicas: ${GRPLAB_NODES:-10}
      endpoint_mode: dnsrr

networks:
  air:
    driver: overlay
    internal: true

volumes:
  results: {}

configs:
  scenario:
    file: ${GRPLAB_SCENARIO:-./scenario.yaml}

secrets:
  medium-token: { external: true, name: grplab-medium-token }
  node-token: { external: true, name: grplab-node-token }
