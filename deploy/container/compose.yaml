# ccod on the simulator, with Prometheus and Grafana:
#   docker compose -f deploy/container/compose.yaml up --build
name: ccod

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  ccod:
    <<: *confined
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    init: true
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 180s
    volumes:
      - ccod-state:/var/lib/ccod
    ports:
      - "127.0.0.1:9464:9464"

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus-data:/prometheus
    ports:
      - "127.0.0.1:9090:9090"

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    # Anyone on this host may look, and there is no account to log in to.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ccod.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/ccod.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/ccod.yml:ro
      - ../grafana/ccod.json:/etc/grafana/dashboards/ccod.json:ro
    ports:
      - "127.0.0.1:3000:3000"

volumes:
  ccod-state:
  prometheus-data:
