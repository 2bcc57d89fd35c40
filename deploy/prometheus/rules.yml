# Each alert has an entry of its name in docs/runbook.md.
groups:
  - name: pjoint
    rules:
      - alert: PjointDown
        expr: up{job="pjoint"} == 0 or absent(up{job="pjoint"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: pjoint does not answer.

      # A hung daemon still serves its last metrics. Only a turning loop makes the ages change.
      - alert: PjointHung
        expr: >-
          max without (stream) (changes(pjoint_stream_age_seconds[3m])) == 0
          and max without (stream) (pjoint_stream_age_seconds) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: pjoint answers, but its loop has stopped.

      - alert: PjointNotReady
        expr: pjoint_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: pjoint cannot use a broker, a topic or its journal; /readyz says why.

      - alert: PjointConsumerDeaf
        expr: pjoint_consumer_deaf == 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Messages wait on the {{ $labels.cluster }} cluster, and none arrives.

      - alert: PjointTopicFault
        expr: pjoint_topic_fault == 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: pjoint cannot use {{ $labels.topic }}; its log says why.

      # In an outage no topic is present. LVK's VOEvents have ended, so GCN may delete their topics.
      - alert: PjointTopicGone
        expr: >-
          pjoint_topic_present{topic!~"gcn[.]classic[.]voevent[.]LVC_.*"} == 0
          and max_over_time(pjoint_topic_present[1d]) == 1
          and ignoring (topic) pjoint_ready == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} was there within a day, and is gone."

      # A broker ends a transaction after 15 minutes at most, by default.
      - alert: PjointTransactionHanging
        expr: pjoint_open_transaction_seconds > 1200
        labels: {severity: critical}
        annotations:
          summary: An open transaction has blocked {{ $labels.topic }} for {{ $value | humanizeDuration }}.

      # GCN's heartbeat comes once a second, and counts as a notice that is no trigger.
      - alert: PjointGcnSilent
        expr: >-
          rate(pjoint_messages_passed_over_total[5m]) == 0
          and ignoring (cluster, topic)
          (pjoint_broker_up{cluster="gcn"} == 1 or pjoint_topic_present{topic="gcn.heartbeat"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: GCN is connected, but not even its heartbeat arrives.

      # A stream that was never heard has the age NaN, which exceeds nothing.
      - alert: PjointStreamStale
        expr: pjoint_stream_age_seconds > pjoint_stream_stale_after_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has been silent for {{ $value | humanizeDuration }}."

      # An orbit is predicted for three days. Rates that never had a track have the age NaN.
      - alert: PjointTrackStale
        expr: pjoint_track_age_seconds > 3 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The track of {{ $labels.stream }} is too old to predict an orbit from.

      - alert: PjointOutboxStuck
        expr: pjoint_outbox_age_seconds{kind="alerts"} > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An alert has waited {{ $value | humanizeDuration }} for delivery.

      - alert: PjointManyRejects
        expr: increase(pjoint_messages_rejected_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: More than 10 messages on {{ $labels.topic }} were refused in 15 minutes.

      # Some missions send a notice a week, so all of theirs could be refused without being many.
      - alert: PjointNoticeRejected
        expr: increase(pjoint_messages_rejected_total{topic=~"(gcn|igwn)[.].*"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A notice on {{ $labels.topic }} was refused.

      # Not increase(): the loss is mostly found at start-up, before the first scrape.
      - alert: PjointOffsetsLost
        expr: pjoint_offsets_lost_total > 0
        labels: {severity: critical}
        annotations:
          summary: The broker dropped unread messages of {{ $labels.topic }}.

      - alert: PjointLogTruncated
        expr: pjoint_log_truncations_total > 0
        labels: {severity: critical}
        annotations:
          summary: The broker lost the latest messages of {{ $labels.topic }}.

      - alert: PjointSeedFault
        expr: pjoint_seed_faults_total > 0
        labels: {severity: critical}
        annotations:
          summary: A fault in pjoint has set a follow-up aside.

      - alert: PjointBackgroundDrifting
        expr: pjoint_background_drifting == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The background of {{ $labels.pairing }} has changed.

      # The follower. These are quiet where none is deployed.
      - alert: PjointFetchDown
        expr: up{job="pjoint-fetch"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The follower does not answer.

      - alert: PjointFetchNotReady
        expr: pjoint_fetch_ready == 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: The follower cannot use the archive, the broker or its disk; /readyz says why.

      # A day comes about a day after its end, and is the newest for another.
      - alert: PjointFetchLate
        expr: time() - pjoint_fetch_newest_day_timestamp_seconds > 3 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: No rates of GBM's last three days have been published.

      - alert: PjointFetchMissed
        expr: increase(pjoint_fetch_files_total{outcome="missed"}[1d]) > 0
        labels: {severity: warning}
        annotations:
          summary: The follower has given up on some of GBM's files.

      # It stays 0 while `fetch.photons` is off. An hour is four of the follower's looks.
      - alert: PjointFetchResultsFault
        expr: pjoint_fetch_results_fault == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The follower cannot read the results, so new seeds get no hourly photons.
