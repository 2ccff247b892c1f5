# Each description says what to do. Check with: promtool test rules alerts_test.yml
groups:
  - name: ccod
    rules:
      - alert: CcodDown
        expr: up{job="ccod"} == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: ccod does not answer
          description: >-
            The antennas stay as they are, and nothing would undo a harmful change.
            See `systemctl status ccod` and `journalctl -u ccod`.

      - alert: CcodJournalUnreadable
        expr: ccod_journal_readable == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: ccod cannot read its journal
          description: >-
            Nothing will be changed, and the other alerts are blind.
            `ccod status` names the cause. Check the disk and permissions of state_dir.

      # Until the first round has ended, the wait counts from the daemon's start.
      - alert: CcodNoRecentRound
        expr: |
          time() - (ccod_last_round_timestamp_seconds or process_start_time_seconds)
            > 1.5 * ccod_round_interval_seconds + 1800
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A scheduled round is overdue
          description: >-
            Look in the log for a round that began and never ended, and check [schedule].
            `ccod round` runs one now.

      - alert: CcodFeedStale
        expr: |
          time() - (ccod_last_measurement_timestamp_seconds or process_start_time_seconds)
            > ccod_max_report_age_seconds + ccod_round_interval_seconds
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No fresh measurements have been used
          description: >-
            ccod can neither tune nor judge its last change. Check the export that fills the feed.
            `ccod check` says what it reads and what it drops.

      - alert: CcodSourceFailing
        expr: ccod_consecutive_failures{plugin="source"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The feed cannot be read
          description: "`ccod status` gives the error. Mend it, then confirm with `ccod check`."

      - alert: CcodActuatorFailing
        expr: ccod_consecutive_failures{plugin="actuator"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Antenna settings cannot be read or written
          description: >-
            A rollback could not be made either. `ccod status` gives the error.
            Check the connection and the credentials, then confirm with `ccod check`.

      - alert: CcodRoundFailed
        expr: |
          ccod_last_round_outcome{outcome="failed"} == 1
            unless ignoring (outcome, plugin) ccod_consecutive_failures > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The last round failed
          description: "`ccod status` gives the reason, and the log has the details."

      # The next round sees the read-back, so a change is late only once a later round has run.
      - alert: CcodChangeUnconfirmed
        expr: |
          ccod_last_round_outcome{outcome="held"} == 1
            and ignoring (outcome) ccod_unconfirmed_cells > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A change is in no read-back yet
          description: >-
            `ccod status` lists the cells. Check that the change was applied,
            and that the live settings have been exported since.

      - alert: CcodRolledBack
        expr: increase(ccod_rounds_total{outcome="rolled_back"}[6h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A change was rolled back
          description: >-
            `ccod history` says which cells and why.
            Check their azimuth, height and tilt in the cell table, or lock them.

      - alert: CcodPaused
        expr: ccod_paused == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Tuning is paused
          description: >-
            `ccod status` says who paused it and why; ccod does so itself after repeated rollbacks.
            Run `ccod resume` once the cause is mended.

      - alert: CcodOutageRising
        expr: |
          ccod_outage_ratio > ccod_baseline_outage_ratio + 0.02
            or ccod_outage_ratio > avg_over_time(ccod_outage_ratio[7d]) + 0.02
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Outage on {{ $labels.link }} has risen to {{ $value | humanizePercentage }}"
          description: >-
            It is 2 points above its level before tuning, or above its mean of the week.
            Look at the worst cells for a fault. If tuning is the cause, `ccod pause` and `ccod rollback`.

      # The week's median is a working day's, where its mean would be lifted by the weekend.
      - alert: CcodThroughputFalling
        expr: |
          ccod_throughput_mbps < 0.7 * ccod_baseline_throughput_mbps
            or ccod_throughput_mbps < 0.7 * quantile_over_time(0.5, ccod_throughput_mbps[7d])
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: >-
            Busy-hour throughput at the {{ $labels.percentile }}th percentile has fallen to
            {{ $value | printf "%.2f" }} Mbit/s
          description: >-
            It is 30% below its level before tuning, or below its median of the week.
            Look for more traffic or a faulty cell. If tuning is the cause, `ccod pause` and `ccod rollback`.

      - alert: CcodCongestionRising
        expr: |
          ccod_congested_cells > 1.25 * ccod_baseline_congested_cells + 2
            or ccod_congested_cells > 1.25 * quantile_over_time(0.5, ccod_congested_cells[7d]) + 2
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} cells are congested at the busy hour"
          description: >-
            That is well above their number before tuning, or their median of the week.
            `ccod report` lists the busiest. If tuning is the cause, `ccod pause` and `ccod rollback`.

      - alert: CcodApprovalWaiting
        expr: ccod_proposal_cells > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "A change to {{ $value }} cells waits for approval"
          description: >-
            Read the daemon's page or `ccod report`, then run the `ccod approve` or `ccod reject`
            command that it shows.
