# A daemon fed with a synthetic storm, the display on http://127.0.0.1:9556 and Prometheus on :9090:
#   docker compose -f docker/compose.yml up --build
# The soak test, which starts a daemon of its own so that it can kill workers:
#   docker compose -f docker/compose.yml --profile soak run --build --rm soak
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-rvpsim: &rvpsim
  <<: *confined
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE: ${BASE:-python:3.11-slim}
  # Process 1 ignores a signal that it has no handler for.
  init: true

x-client: &client
  <<: *rvpsim
  restart: unless-stopped
  healthcheck: {disable: true}
  depends_on:
    daemon: {condition: service_healthy}

services:
  daemon:
    <<: *rvpsim
    restart: unless-stopped
    # Above drain_s + 2.
    stop_grace_period: 20s
    mem_limit: 2g
    ports: ["127.0.0.1:5555:5555", "127.0.0.1:5556:5556", "127.0.0.1:9555:9555"]
    volumes: ["cache:/var/cache/rvpsim"]

  replay:
    <<: *client
    command: [replay, storm, --loop, --to, "tcp://daemon:5555"]

  view:
    <<: *client
    command: [view, --from, "tcp://daemon:5556", --http, "0.0.0.0:9556"]
    ports: ["127.0.0.1:9556:9556"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../config/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../config/prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./targets.yml:/etc/prometheus/targets.yml:ro
      - history:/prometheus

  soak:
    <<: *rvpsim
    profiles: [soak]
    command: [soak, --duration, "${DURATION:-300}", --radars, "${RADARS:-8}", --faults]
    network_mode: none
    healthcheck: {disable: true}

volumes:
  cache:
  history:
