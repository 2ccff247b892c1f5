rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: the daemon stops
    interval: 1m
    input_series:
      - {series: 'up{job="ccod"}', values: 1x10 0x30}
    alert_rule_test:
      - {alertname: CcodDown, eval_time: 15m, exp_alerts: []}
      - alertname: CcodDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: ccod, severity: critical}
            exp_annotations:
              summary: ccod does not answer
              description: >-
                The antennas stay as they are, and nothing would undo a harmful change. See
                `systemctl status ccod` and `journalctl -u ccod`.

  - name: the journal becomes unreadable
    interval: 1m
    input_series:
      - {series: 'ccod_journal_readable{job="ccod"}', values: 1x10 0x30}
    alert_rule_test:
      - {alertname: CcodJournalUnreadable, eval_time: 12m, exp_alerts: []}
      - alertname: CcodJournalUnreadable
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: ccod, severity: critical}
            exp_annotations:
              summary: ccod cannot read its journal
              description: >-
                Nothing will be changed, and the other alerts are blind. `ccod status` names the
                cause. Check the disk and permissions of state_dir.

  - name: hourly rounds stop, then resume
    interval: 5m
    input_series:
      - {series: 'process_start_time_seconds{job="ccod"}', values: 0x72}
      - {series: 'ccod_round_interval_seconds{job="ccod"}', values: 3600x72}
      - {series: 'ccod_last_round_timestamp_seconds{job="ccod"}', values: 3600x47 14400x24}
    alert_rule_test:
      - {alertname: CcodNoRecentRound, eval_time: 3h, exp_alerts: []}
      - {alertname: CcodNoRecentRound, eval_time: 5h, exp_alerts: []}
      - alertname: CcodNoRecentRound
        eval_time: 3h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: A scheduled round is overdue
              description: &CcodNoRecentRound >-
                Look in the log for a round that began and never ended, and check [schedule].
                `ccod round` runs one now.

  - name: the first round never ends
    interval: 5m
    input_series:
      - {series: 'process_start_time_seconds{job="ccod"}', values: 0x36}
      - {series: 'ccod_round_interval_seconds{job="ccod"}', values: 3600x36}
    alert_rule_test:
      - {alertname: CcodNoRecentRound, eval_time: 2h, exp_alerts: []}
      - alertname: CcodNoRecentRound
        eval_time: 2h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: A scheduled round is overdue
              description: *CcodNoRecentRound

  - name: the feed dries up, then returns
    interval: 5m
    input_series:
      - {series: 'process_start_time_seconds{job="ccod"}', values: 0x72}
      - {series: 'ccod_round_interval_seconds{job="ccod"}', values: 3600x72}
      - {series: 'ccod_max_report_age_seconds{job="ccod"}', values: 7200x72}
      - {series: 'ccod_last_measurement_timestamp_seconds{job="ccod"}', values: 3600x59 18000x12}
    alert_rule_test:
      - {alertname: CcodFeedStale, eval_time: 4h, exp_alerts: []}
      - {alertname: CcodFeedStale, eval_time: 5h30m, exp_alerts: []}
      - alertname: CcodFeedStale
        eval_time: 4h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: No fresh measurements have been used
              description: &CcodFeedStale >-
                ccod can neither tune nor judge its last change. Check the export that fills the
                feed. `ccod check` says what it reads and what it drops.

  - name: the feed never delivers
    interval: 5m
    input_series:
      - {series: 'process_start_time_seconds{job="ccod"}', values: 0x48}
      - {series: 'ccod_round_interval_seconds{job="ccod"}', values: 3600x48}
      - {series: 'ccod_max_report_age_seconds{job="ccod"}', values: 7200x48}
    alert_rule_test:
      - {alertname: CcodFeedStale, eval_time: 3h, exp_alerts: []}
      - alertname: CcodFeedStale
        eval_time: 3h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: No fresh measurements have been used
              description: *CcodFeedStale

  - name: the source fails, and only its own alert fires
    interval: 5m
    input_series:
      - {series: 'ccod_consecutive_failures{job="ccod", plugin="source"}', values: 0x2 1x10}
      - {series: 'ccod_consecutive_failures{job="ccod", plugin="actuator"}', values: 0x12}
      - {series: 'ccod_last_round_outcome{job="ccod", outcome="failed"}', values: 0x2 1x10}
    alert_rule_test:
      - {alertname: CcodSourceFailing, eval_time: 10m, exp_alerts: []}
      - alertname: CcodSourceFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {job: ccod, plugin: source, severity: warning}
            exp_annotations:
              summary: The feed cannot be read
              description: >-
                `ccod status` gives the error. Mend it, then confirm with `ccod check`.
      - {alertname: CcodActuatorFailing, eval_time: 45m, exp_alerts: []}
      - {alertname: CcodRoundFailed, eval_time: 45m, exp_alerts: []}

  - name: the actuator fails, then recovers
    interval: 5m
    input_series:
      - {series: 'ccod_consecutive_failures{job="ccod", plugin="actuator"}', values: 0x2 1x5 0x5}
    alert_rule_test:
      - {alertname: CcodActuatorFailing, eval_time: 10m, exp_alerts: []}
      - {alertname: CcodActuatorFailing, eval_time: 1h, exp_alerts: []}
      - alertname: CcodActuatorFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: ccod, plugin: actuator, severity: critical}
            exp_annotations:
              summary: Antenna settings cannot be read or written
              description: >-
                A rollback could not be made either. `ccod status` gives the error. Check the
                connection and the credentials, then confirm with `ccod check`.

  - name: a round fails for another reason
    interval: 5m
    input_series:
      - {series: 'ccod_consecutive_failures{job="ccod", plugin="source"}', values: 0x12}
      - {series: 'ccod_last_round_outcome{job="ccod", outcome="failed"}', values: 0x2 1x10}
    alert_rule_test:
      - {alertname: CcodRoundFailed, eval_time: 10m, exp_alerts: []}
      - alertname: CcodRoundFailed
        eval_time: 45m
        exp_alerts:
          - exp_labels: {job: ccod, outcome: failed, severity: warning}
            exp_annotations:
              summary: The last round failed
              description: >-
                `ccod status` gives the reason, and the log has the details.

  - name: a later round still finds no read-back
    interval: 5m
    input_series:
      - {series: 'ccod_unconfirmed_cells{job="ccod"}', values: 3x48}
      - {series: 'ccod_last_round_outcome{job="ccod", outcome="held"}', values: 0x24 1x24}
    alert_rule_test:
      - {alertname: CcodChangeUnconfirmed, eval_time: 2h, exp_alerts: []}
      - alertname: CcodChangeUnconfirmed
        eval_time: 3h30m
        exp_alerts:
          - exp_labels: {job: ccod, outcome: held, severity: warning}
            exp_annotations:
              summary: A change is in no read-back yet
              description: >-
                `ccod status` lists the cells. Check that the change was applied, and that the
                live settings have been exported since.

  - name: a rollback, long after earlier ones
    interval: 5m
    input_series:
      - {series: 'ccod_rounds_total{job="ccod", outcome="rolled_back"}', values: 4x12 5x96}
    alert_rule_test:
      - {alertname: CcodRolledBack, eval_time: 1h, exp_alerts: []}
      - {alertname: CcodRolledBack, eval_time: 8h, exp_alerts: []}
      - alertname: CcodRolledBack
        eval_time: 1h10m
        exp_alerts:
          - exp_labels: {job: ccod, outcome: rolled_back, severity: warning}
            exp_annotations:
              summary: A change was rolled back
              description: >-
                `ccod history` says which cells and why. Check their azimuth, height and tilt in
                the cell table, or lock them.

  - name: a short pause, then a long one
    interval: 5m
    input_series:
      - {series: 'ccod_paused{job="ccod"}', values: 1x6 0x6 1x24}
    alert_rule_test:
      - {alertname: CcodPaused, eval_time: 30m, exp_alerts: []}
      - {alertname: CcodPaused, eval_time: 1h30m, exp_alerts: []}
      - alertname: CcodPaused
        eval_time: 2h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: Tuning is paused
              description: >-
                `ccod status` says who paused it and why; ccod does so itself after repeated
                rollbacks. Run `ccod resume` once the cause is mended.

  - name: the uplink is worse than before tuning
    interval: 5m
    input_series:
      - {series: 'ccod_outage_ratio{job="ccod", link="dl"}', values: 0.11x24}
      - {series: 'ccod_baseline_outage_ratio{job="ccod", link="dl"}', values: 0.1x24}
      - {series: 'ccod_outage_ratio{job="ccod", link="ul"}', values: 0.25x24}
      - {series: 'ccod_baseline_outage_ratio{job="ccod", link="ul"}', values: 0.2x24}
    alert_rule_test:
      - {alertname: CcodOutageRising, eval_time: 30m, exp_alerts: []}
      - alertname: CcodOutageRising
        eval_time: 1h30m
        exp_alerts:
          - exp_labels: {job: ccod, link: ul, severity: warning}
            exp_annotations:
              summary: Outage on ul has risen to 25%
              description: &CcodOutageRising >-
                It is 2 points above its level before tuning, or above its mean of the week. Look
                at the worst cells for a fault. If tuning is the cause, `ccod pause` and `ccod
                rollback`.

  - name: outage jumps, though it stays better than before tuning
    interval: 5m
    input_series:
      - {series: 'ccod_outage_ratio{job="ccod", link="dl"}', values: 0.05x144 0.1x24}
      - {series: 'ccod_baseline_outage_ratio{job="ccod", link="dl"}', values: 0.2x169}
    alert_rule_test:
      - {alertname: CcodOutageRising, eval_time: 12h, exp_alerts: []}
      - alertname: CcodOutageRising
        eval_time: 13h30m
        exp_alerts:
          - exp_labels: {job: ccod, link: dl, severity: warning}
            exp_annotations:
              summary: Outage on dl has risen to 10%
              description: *CcodOutageRising

  - name: the edge is slower and more cells are congested than before tuning
    interval: 5m
    input_series:
      - {series: 'ccod_throughput_mbps{job="ccod", percentile="10"}', values: 0.6x24}
      - {series: 'ccod_baseline_throughput_mbps{job="ccod", percentile="10"}', values: 1x24}
      - {series: 'ccod_throughput_mbps{job="ccod", percentile="50"}', values: 8x24}
      - {series: 'ccod_baseline_throughput_mbps{job="ccod", percentile="50"}', values: 10x24}
      - {series: 'ccod_congested_cells{job="ccod"}', values: 13x24}
      - {series: 'ccod_baseline_congested_cells{job="ccod"}', values: 8x24}
    alert_rule_test:
      - {alertname: CcodThroughputFalling, eval_time: 30m, exp_alerts: []}
      - {alertname: CcodCongestionRising, eval_time: 30m, exp_alerts: []}
      - alertname: CcodThroughputFalling
        eval_time: 1h30m
        exp_alerts:
          - exp_labels: {job: ccod, percentile: "10", severity: warning}
            exp_annotations:
              summary: Busy-hour throughput at the 10th percentile has fallen to 0.60 Mbit/s
              description: &CcodThroughputFalling >-
                It is 30% below its level before tuning, or below its median of the week. Look for
                more traffic or a faulty cell. If tuning is the cause, `ccod pause` and `ccod
                rollback`.
      - alertname: CcodCongestionRising
        eval_time: 1h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: 13 cells are congested at the busy hour
              description: &CcodCongestionRising >-
                That is well above their number before tuning, or their median of the week. `ccod
                report` lists the busiest. If tuning is the cause, `ccod pause` and `ccod rollback`.

  - name: the end of a quiet spell is no news, but a fall is, though still better than before tuning
    interval: 5m
    input_series:
      - {series: 'ccod_throughput_mbps{job="ccod", percentile="50"}', values: 10x71 40x47 10x23 6x24}
      - {series: 'ccod_baseline_throughput_mbps{job="ccod", percentile="50"}', values: 5x169}
      - {series: 'ccod_congested_cells{job="ccod"}', values: 8x71 0x47 12x23 14x24}
      - {series: 'ccod_baseline_congested_cells{job="ccod"}', values: 20x169}
    alert_rule_test:
      - {alertname: CcodThroughputFalling, eval_time: 11h30m, exp_alerts: []}
      - {alertname: CcodCongestionRising, eval_time: 11h30m, exp_alerts: []}
      - alertname: CcodThroughputFalling
        eval_time: 13h30m
        exp_alerts:
          - exp_labels: {job: ccod, percentile: "50", severity: warning}
            exp_annotations:
              summary: Busy-hour throughput at the 50th percentile has fallen to 6.00 Mbit/s
              description: *CcodThroughputFalling
      - alertname: CcodCongestionRising
        eval_time: 13h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: warning}
            exp_annotations:
              summary: 14 cells are congested at the busy hour
              description: *CcodCongestionRising

  - name: a proposal waits, then is approved
    interval: 5m
    input_series:
      - {series: 'ccod_proposal_cells{job="ccod"}', values: 7x24 0x12}
    alert_rule_test:
      - {alertname: CcodApprovalWaiting, eval_time: 30m, exp_alerts: []}
      - {alertname: CcodApprovalWaiting, eval_time: 2h30m, exp_alerts: []}
      - alertname: CcodApprovalWaiting
        eval_time: 1h30m
        exp_alerts:
          - exp_labels: {job: ccod, severity: info}
            exp_annotations:
              summary: A change to 7 cells waits for approval
              description: >-
                Read the daemon's page or `ccod report`, then run the `ccod approve` or `ccod
                reject` command that it shows.
