# Run it with: prometheus --config.file config/prometheus/prometheus.yml --web.listen-address 127.0.0.1:9090
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: rvpsim  # The alerts select on this name.
    file_sd_configs:
      - files: [targets.yml]

# To be told of alerts, name an Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
