# Takes the place of config/prometheus/targets.yml under compose.
- targets: ["daemon:9555"]
