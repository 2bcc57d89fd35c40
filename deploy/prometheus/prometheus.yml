global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: pjoint # the rules and the dashboards rely on this name
    static_configs:
      - targets: ["pjoint:8000"]

  - job_name: pjoint-fetch # no target unless a follower runs: see compose.gcn.yaml
    file_sd_configs:
      - files: [/etc/pjoint-fetch.yml]
