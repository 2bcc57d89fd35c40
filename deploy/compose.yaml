# pjoint on simulated data, with a broker and monitoring. In this folder: docker compose up --build
name: pjoint

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates its files

x-pjoint: &pjoint
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  cap_drop: [ALL]
  depends_on:
    kafka:
      condition: service_healthy

services:
  pjoint:
    <<: *pjoint
    command: [run]
    environment:
      PJOINT_OUTPUT_BOOTSTRAP: kafka:19092 # and the input, which has no broker of its own
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["state:/state"]
    stop_grace_period: 30s

  pages:
    <<: *pjoint
    command: [serve, --http, "0.0.0.0:8080"]
    environment:
      PJOINT_HTTP: 0.0.0.0:8080 # for the image's health check
      HOME: /tmp
      TMPDIR: /tmp
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["state:/state:ro"]
    tmpfs: [/tmp]
    cpu_shares: 100 # against 1,024: a process's own priority counts only within its container
    mem_limit: 1g
    depends_on: [pjoint]

  # Started only with COMPOSE_PROFILES=notify in .env. If the broker is down at its start, it exits
  # and is restarted.
  notify:
    <<: *pjoint
    profiles: [notify]
    command: [listen, --state, /state] # as a flag, --state refuses to run without an address
    environment:
      PJOINT_OUTPUT_BOOTSTRAP: kafka:19092
      PJOINT_NOTIFY: ${PJOINT_NOTIFY:-} # `:?` would stop the stack even with this profile off
      PJOINT_LINK: ${PJOINT_LINK:-http://127.0.0.1:8080}
    volumes: ["notify:/state"]
    healthcheck:
      disable: true # it serves no route

  simulator:
    <<: *pjoint
    command: [simulate, --bootstrap, "kafka:19092"]
    healthcheck:
      disable: true # the image's check is the daemon's

  kafka:
    <<: *service
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_RETENTION_HOURS: 720
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 20s
      timeout: 20s
      start_period: 1m

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *service
    image: grafana/grafana:12.2.1
    environment:
      # Anyone who reaches the port may look, and there is no account to log in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/operations.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  state:
  notify:
  kafka:
  prometheus:
