# Steadyhub with Prometheus, Grafana and Mosquitto. See docs/deploy.md.
# Every port is published on the host's loopback only, as none of them has TLS.
name: steadyhub

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  steadyhub:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 20s
    environment:
      STEADYHUB_TOKEN: ${STEADYHUB_TOKEN:?Set it in deploy/.env}
      STEADYHUB_MQTT_PASSWORD: ${STEADYHUB_MQTT_PASSWORD:?Set it in deploy/.env}
    # Providers' keys, under the names that the site file gives them.
    env_file:
      - {path: providers.env, required: false}
    volumes:
      # The folder and not the file, so that an editor's replacement of the file is seen.
      - ${SITE_DIR:-./site}:/etc/steadyhub:ro
      - state:/var/lib/steadyhub
    ports: ["127.0.0.1:8080:8080"]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    secrets: [steadyhub_token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?Set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/steadyhub.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    read_only: true
    tmpfs: [/tmp]
    command: [sh, /mosquitto/config/start.sh]
    environment:
      STEADYHUB_MQTT_PASSWORD: ${STEADYHUB_MQTT_PASSWORD:?Set it in deploy/.env}
      PLANT_MQTT_PASSWORD: ${PLANT_MQTT_PASSWORD:?Set it in deploy/.env}
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]

secrets:
  steadyhub_token:
    environment: STEADYHUB_TOKEN

volumes:
  state:
  prometheus:
  grafana:
  mosquitto:
