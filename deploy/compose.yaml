# A testbed that stays up: a controller, a medium and as many nodes as you ask for.
#   ./build-image.sh
#   docker compose up -d --scale node=40
#   docker compose exec controller /grplab ctl views
#   docker compose down --volumes
# The gRPC API is at 127.0.0.1:7700, its token in results/token, and each run in results/run-N.

x-grplab: &grplab
  image: ${GRPLAB_IMAGE:-grplab}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [air]
  dns: [127.0.0.1] # no name is ever asked for outside
  restart: on-failure
  environment:
    GRPLAB_TOKEN_FILE: /secret/token

services:
  controller:
    <<: *grplab
    # Any order of starting works. This makes it stop first, so that it judges a whole network.
    depends_on: [medium, node]
    # Root only to make the tokens and become the owner of results/, which drops both capabilities.
    user: "0:65532"
    cap_add: [SETUID, SETGID]
    command: >-
      entry controller --node-token-file /nodes/token --
      serve /scenario.yaml --listen 0.0.0.0:7700 --out /results
      --backend external --medium medium:7701
    networks: [air, front]
    ports: ["127.0.0.1:${GRPLAB_PORT:-7700}:7700"]
    volumes:
      - ${GRPLAB_SCENARIO:-./scenario.yaml}:/scenario.yaml:ro,z
      - ${GRPLAB_RESULTS:-./results}:/results:z
      - medium-token:/secret
      - node-token:/nodes
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, /grplab, ctl, health]
      interval: 5s
      start_period: 5m

  medium:
    <<: *grplab
    # Used only if there is no image yet.
    build: { context: .., dockerfile: deploy/Dockerfile.source }
    command: entry wait -- medium --control 0.0.0.0:7701 --listen 0.0.0.0:7702
    volumes: ["medium-token:/secret:ro"]
    healthcheck:
      test: [CMD, /grplab, entry, probe, "7702"]
      interval: 5s
      start_period: 5m

  node:
    <<: *grplab
    depends_on: [medium]
    command: entry wait -- node --medium medium:7702
    volumes: ["node-token:/secret:ro"]
    # Rarely, because the engine spends more on one check than a node does in a minute.
    healthcheck:
      test: [CMD, /grplab, entry, probe, "7702"]
      interval: 30s
      start_period: 5m

networks:
  air:
    internal: true
  # An internal network cannot publish a port.
  front: {}

volumes:
  medium-token: {}
  node-token: {}
