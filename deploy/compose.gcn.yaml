# Laid over compose.yaml, this reads GCN's notices, and Fermi/GBM's rates from HEASARC, in place of
# simulated data. See docs/deploy.md.
name: pjoint-gcn # a project with volumes of its own, so that no simulated data remain

services:
  pjoint:
    environment:
      PJOINT_CONFIG: /etc/pjoint/pjoint.toml
      PJOINT_GCN_CLIENT_ID: ${PJOINT_GCN_CLIENT_ID:?set it in deploy/.env}
      PJOINT_GCN_CLIENT_SECRET: ${PJOINT_GCN_CLIENT_SECRET:?set it in deploy/.env}
    volumes: ["./gcn.toml:/etc/pjoint/pjoint.toml:ro"]

  fetch:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [fetch, --follow, --out, /state]
    environment:
      PJOINT_CONFIG: /etc/pjoint/pjoint.toml
      PJOINT_OUTPUT_BOOTSTRAP: kafka:19092
    ports: ["127.0.0.1:8001:8000"]
    volumes: ["fetch:/state", "./gcn.toml:/etc/pjoint/pjoint.toml:ro"]
    depends_on:
      kafka:
        condition: service_healthy
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local

  prometheus:
    volumes: ["./fetch-target.yml:/etc/pjoint-fetch.yml:ro"]

  simulator:
    profiles: [simulated] # which is not started

volumes:
  fetch:
