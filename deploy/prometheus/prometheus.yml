global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [alerts.yml]

# To be told of alerts, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs: [{targets: ["alertmanager:9093"]}]

scrape_configs:
  - job_name: steadyhub
    authorization:
      credentials_file: /run/secrets/steadyhub_token
    static_configs:
      - targets: ["steadyhub:8080"]
