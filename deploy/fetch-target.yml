# Where Prometheus finds the follower. Only compose.gcn.yaml, which starts one, mounts this file.
- targets: ["fetch:8000"]
