# Runs as it is, or lends its `rule_files` and `scrape_configs` to your own Prometheus.
global:
  evaluation_interval: 1m

rule_files:
  - alerts.yml

scrape_configs:
  # The alert CcodDown and the dashboard look for this job name.
  - job_name: ccod
    scrape_interval: 30s
    static_configs:
      - targets: ["127.0.0.1:9464"]
