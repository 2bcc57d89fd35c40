# promtool test rules rules.test.yml
# Series have one sample a minute: `0x9 1x9` is ten minutes of 0, then ten of 1.
rule_files: [rules.yml]

tests:
  - name: a restart is quiet, and a daemon that stays away is not
    interval: 1m
    input_series:
      - {series: 'up{job="pjoint", instance="a"}', values: 1 0 0 1 1 0x5}
      - {series: 'up{job="other", instance="b"}', values: 0x10}
    alert_rule_test:
      - {alertname: PjointDown, eval_time: 2m, exp_alerts: []}
      - alertname: PjointDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: pjoint, instance: a}
            exp_annotations: {summary: pjoint does not answer.}

  - name: a daemon that has left service discovery is down
    interval: 1m
    input_series:
      - {series: 'up{job="pjoint", instance="a"}', values: 1 1 stale}
    alert_rule_test:
      - alertname: PjointDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: pjoint}
            exp_annotations: {summary: pjoint does not answer.}

  - name: frozen ages mean a hung loop, unless nothing was ever heard
    interval: 1m
    input_series:
      - {series: 'pjoint_stream_age_seconds{instance="a", stream="gbm"}', values: 5+60x9 545x9}
      - {series: 'pjoint_stream_age_seconds{instance="a", stream="ep-wxt"}', values: NaN+0x19}
      - {series: 'pjoint_stream_age_seconds{instance="new", stream="gbm"}', values: NaN+0x19}
    alert_rule_test:
      - {alertname: PjointHung, eval_time: 9m, exp_alerts: []}
      - alertname: PjointHung
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "pjoint answers, but its loop has stopped."}

  - name: a broker's restart is quiet, and a long outage is not
    interval: 1m
    input_series:
      - {series: pjoint_ready, values: 0x4 1x4 0x14}
    alert_rule_test:
      - {alertname: PjointNotReady, eval_time: 4m, exp_alerts: []}
      - alertname: PjointNotReady
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "pjoint cannot use a broker, a topic or its journal; /readyz says why."}

  - name: deafness that a new consumer cures is quiet
    interval: 1m
    input_series:
      - {series: 'pjoint_consumer_deaf{cluster="gcn"}', values: 0 1 1 0 0 1x5}
      - {series: 'pjoint_consumer_deaf{cluster="input"}', values: 0x10}
    alert_rule_test:
      - {alertname: PjointConsumerDeaf, eval_time: 2m, exp_alerts: []}
      - alertname: PjointConsumerDeaf
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, cluster: gcn}
            exp_annotations: {summary: "Messages wait on the gcn cluster, and none arrives."}

  - name: a change of leader is quiet, and a topic that stays unusable is not
    interval: 1m
    input_series:
      - {series: 'pjoint_topic_fault{topic="triggers"}', values: 0 1 1 0 0 1x5}
      - {series: 'pjoint_topic_fault{topic="rates"}', values: 0x10}
    alert_rule_test:
      - {alertname: PjointTopicFault, eval_time: 2m, exp_alerts: []}
      - alertname: PjointTopicFault
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, topic: triggers}
            exp_annotations: {summary: pjoint cannot use triggers; its log says why.}

  - name: a deleted topic is missed, but not one that never was or has ended, nor all in an outage
    interval: 1m
    input_series:
      - {series: 'pjoint_topic_present{topic="triggers"}', values: 1x4 0x24}
      - {series: 'pjoint_topic_present{topic="rates"}', values: 1x4 0x9 1x14}
      - {series: 'pjoint_topic_present{topic="unused"}', values: 0x29}
      - {series: 'pjoint_topic_present{topic="gcn.classic.voevent.LVC_UPDATE"}', values: 1x4 0x24}
      - {series: pjoint_ready, values: 1x4 0x9 1x14}
    alert_rule_test:
      - {alertname: PjointTopicGone, eval_time: 14m, exp_alerts: []}
      - alertname: PjointTopicGone
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, topic: triggers}
            exp_annotations: {summary: "triggers was there within a day, and is gone."}

  - name: a transaction may last as long as a broker allows, and no longer
    interval: 1m
    input_series:
      - {series: 'pjoint_open_transaction_seconds{topic="triggers"}', values: 0+60x30}
    alert_rule_test:
      - {alertname: PjointTransactionHanging, eval_time: 16m, exp_alerts: []}
      - alertname: PjointTransactionHanging
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, topic: triggers}
            exp_annotations: {summary: An open transaction has blocked triggers for 25m 0s.}

  - name: only a daemon that reads GCN misses its heartbeat
    interval: 1m
    input_series:
      - {series: 'pjoint_messages_passed_over_total{instance="a"}', values: 0+60x9 540x14}
      - {series: 'pjoint_broker_up{instance="a", cluster="gcn"}', values: 1x24}
      - {series: 'pjoint_messages_passed_over_total{instance="as-input"}', values: 0+60x9 540x14}
      - {series: 'pjoint_topic_present{instance="as-input", topic="gcn.heartbeat"}', values: 1x24}
      - {series: 'pjoint_messages_passed_over_total{instance="local"}', values: 0x24}
      - {series: 'pjoint_topic_present{instance="local", topic="gcn.heartbeat"}', values: 0x24}
      - {series: 'pjoint_broker_up{instance="local", cluster="input"}', values: 1x24}
    alert_rule_test:
      - {alertname: PjointGcnSilent, eval_time: 12m, exp_alerts: []}
      - alertname: PjointGcnSilent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "GCN is connected, but not even its heartbeat arrives."}
          - exp_labels: {severity: critical, instance: as-input}
            exp_annotations: {summary: "GCN is connected, but not even its heartbeat arrives."}

  - name: each stream is stale by its own limit, and one never heard is not
    interval: 1m
    input_series:
      - {series: 'pjoint_stream_age_seconds{stream="fast"}', values: 0+60x20}
      - {series: 'pjoint_stream_stale_after_seconds{stream="fast"}', values: 600x20}
      - {series: 'pjoint_stream_age_seconds{stream="slow"}', values: 0+60x20}
      - {series: 'pjoint_stream_stale_after_seconds{stream="slow"}', values: 86400x20}
      - {series: 'pjoint_stream_age_seconds{stream="unheard"}', values: NaN+0x20}
      - {series: 'pjoint_stream_stale_after_seconds{stream="unheard"}', values: 600x20}
    alert_rule_test:
      - {alertname: PjointStreamStale, eval_time: 10m, exp_alerts: []}
      - alertname: PjointStreamStale
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, stream: fast}
            exp_annotations: {summary: fast has been silent for 20m 0s.}

  - name: a track of 70 hours grows too old unless it is renewed, and rates without one are quiet
    interval: 1m
    input_series:
      - {series: 'pjoint_track_age_seconds{stream="left"}', values: 252000+60x200}
      - {series: 'pjoint_track_age_seconds{stream="renewed"}', values: 252000+60x149 86400+60x50}
      - {series: 'pjoint_track_age_seconds{stream="trackless"}', values: NaN+0x200}
    alert_rule_test:
      - {alertname: PjointTrackStale, eval_time: 149m, exp_alerts: []}
      - alertname: PjointTrackStale
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: warning, stream: left}
            exp_annotations: {summary: The track of left is too old to predict an orbit from.}

  - name: an alert that waits is urgent, and a rejected message is not
    interval: 1m
    input_series:
      - {series: 'pjoint_outbox_age_seconds{kind="alerts"}', values: 0 30 40 0 0+60x5}
      - {series: 'pjoint_outbox_age_seconds{kind="rejected"}', values: 600+60x9}
    alert_rule_test:
      - {alertname: PjointOutboxStuck, eval_time: 2m, exp_alerts: []}
      - alertname: PjointOutboxStuck
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, kind: alerts}
            exp_annotations: {summary: An alert has waited 4m 0s for delivery.}

  - name: a few rejects are quiet, and a burst is loud until it has passed
    interval: 1m
    input_series:
      - {series: 'pjoint_messages_rejected_total{topic="rates"}', values: 0x9 3x9 50x29}
    alert_rule_test:
      - {alertname: PjointManyRejects, eval_time: 19m, exp_alerts: []}
      - alertname: PjointManyRejects
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, topic: rates}
            exp_annotations: {summary: More than 10 messages on rates were refused in 15 minutes.}
      - {alertname: PjointManyRejects, eval_time: 40m, exp_alerts: []}

  - name: a single refused notice is told, and a single refused message of one's own is not
    interval: 1m
    input_series:
      - {series: 'pjoint_messages_rejected_total{topic="gcn.notices.x"}', values: 0x9 1x69}
      - {series: 'pjoint_messages_rejected_total{topic="igwn.gwalert"}', values: 0x9 1x69}
      - {series: 'pjoint_messages_rejected_total{topic="pjoint.rates"}', values: 0x9 1x69}
    alert_rule_test:
      - alertname: PjointNoticeRejected
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, topic: gcn.notices.x}
            exp_annotations: {summary: A notice on gcn.notices.x was refused.}
          - exp_labels: {severity: warning, topic: igwn.gwalert}
            exp_annotations: {summary: A notice on igwn.gwalert was refused.}
      - {alertname: PjointNoticeRejected, eval_time: 75m, exp_alerts: []}

  - name: a loss found before the first scrape is told, until a restart
    interval: 1m
    input_series:
      - {series: 'pjoint_offsets_lost_total{topic="rates"}', values: 1x4 0x4}
    alert_rule_test:
      - alertname: PjointOffsetsLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, topic: rates}
            exp_annotations: {summary: The broker dropped unread messages of rates.}
      - {alertname: PjointOffsetsLost, eval_time: 6m, exp_alerts: []}

  - name: a log that was cut is told, until a restart
    interval: 1m
    input_series:
      - {series: 'pjoint_log_truncations_total{topic="triggers"}', values: 1x4 0x4}
    alert_rule_test:
      - alertname: PjointLogTruncated
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, topic: triggers}
            exp_annotations: {summary: The broker lost the latest messages of triggers.}
      - {alertname: PjointLogTruncated, eval_time: 6m, exp_alerts: []}

  - name: a fault fires until a restart
    interval: 1m
    input_series:
      - {series: pjoint_seed_faults_total, values: 1x4 0x4}
    alert_rule_test:
      - alertname: PjointSeedFault
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: A fault in pjoint has set a follow-up aside.}
      - {alertname: PjointSeedFault, eval_time: 6m, exp_alerts: []}

  - name: a drift must last
    interval: 1m
    input_series:
      - {series: 'pjoint_background_drifting{pairing="gbm:bat-rates"}', values: 1x9 0x9 1x39}
    alert_rule_test:
      - {alertname: PjointBackgroundDrifting, eval_time: 9m, exp_alerts: []}
      - alertname: PjointBackgroundDrifting
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning, pairing: "gbm:bat-rates"}
            exp_annotations: {summary: "The background of gbm:bat-rates has changed."}

  - name: a follower's restart is quiet, and one that stays away is not
    interval: 1m
    input_series:
      - {series: 'up{job="pjoint-fetch"}', values: 0x4 1x4 0x14}
    alert_rule_test:
      - {alertname: PjointFetchDown, eval_time: 4m, exp_alerts: []}
      - alertname: PjointFetchDown
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, job: pjoint-fetch}
            exp_annotations: {summary: The follower does not answer.}

  - name: the archive may be away for an hour
    interval: 1m
    input_series:
      - {series: pjoint_fetch_ready, values: 0x59 1x9 0x129}
    alert_rule_test:
      - {alertname: PjointFetchNotReady, eval_time: 59m, exp_alerts: []}
      - alertname: PjointFetchNotReady
        eval_time: 195m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The follower cannot use the archive, the broker or its disk; /readyz says why.

  - name: a day that ended 70 hours before the test's start becomes late
    interval: 1m
    input_series:
      - {series: pjoint_fetch_newest_day_timestamp_seconds, values: -252000x200}
    alert_rule_test:
      - {alertname: PjointFetchLate, eval_time: 110m, exp_alerts: []}
      - alertname: PjointFetchLate
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: No rates of GBM's last three days have been published.}

  - name: only files that are given up are missed
    interval: 1m
    input_series:
      - {series: 'pjoint_fetch_files_total{outcome="published"}', values: 0+12x10}
      - {series: 'pjoint_fetch_files_total{outcome="missed"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: PjointFetchMissed, eval_time: 4m, exp_alerts: []}
      - alertname: PjointFetchMissed
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: missed}
            exp_annotations: {summary: The follower has given up on some of GBM's files.}

  - name: results may be unreadable for a look or two, and a follower without photons reads none
    interval: 1m
    input_series:
      - {series: 'pjoint_fetch_results_fault{instance="photons"}', values: 1x29 0x14 1x74}
      - {series: 'pjoint_fetch_results_fault{instance="days-only"}', values: 0x119}
    alert_rule_test:
      - {alertname: PjointFetchResultsFault, eval_time: 29m, exp_alerts: []}
      - alertname: PjointFetchResultsFault
        eval_time: 110m
        exp_alerts:
          - exp_labels: {severity: warning, instance: photons}
            exp_annotations:
              summary: The follower cannot read the results, so new seeds get no hourly photons.
