# Prometheus rules for the output of `lccrfs metrics`. Name this file under rule_files: in prometheus.yml.
groups:
  - name: lccrfs
    rules:
      - alert: LccrfsDataLost
        expr: lccrfs_pool_data_lost == 1
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} has lost data. 'lccrfs status' names the files."

      - alert: LccrfsPoolFailed
        expr: lccrfs_pool_state{state="failed"} == 1 unless ignoring (state) lccrfs_pool_data_lost == 1
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} has too few disks to read all of its data."

      - alert: LccrfsNoRedundancy
        expr: lccrfs_pool_can_lose_disks == 0 and ignoring (state) lccrfs_pool_state{state="degraded"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} may lose data with the next disk."

      - alert: LccrfsNoMajority
        expr: lccrfs_pool_majority == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Pool {{ $labels.pool }} lacks half of its disks or more, and takes no writes."

      - alert: LccrfsDiskGone
        expr: lccrfs_disk_state{state=~"missing|failed"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Disk {{ $labels.disk }} is {{ $labels.state }}."

      - alert: LccrfsLongDegraded
        expr: lccrfs_pool_state{state="degraded"} == 1
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} has been degraded for a day."

      - alert: LccrfsDiskErrors
        expr: increase(lccrfs_disk_errors_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Disk {{ $labels.disk }} has new {{ $labels.kind }} errors."

      - alert: LccrfsDiskUnreliable
        expr: lccrfs_disk_unreliable == 1
        labels: {severity: warning}
        annotations:
          summary: "Disk {{ $labels.disk }} has made errors by the hundred. Replace it."

      - alert: LccrfsTailDropped
        expr: lccrfs_pool_dropped_tails > 0
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} may have lost the last changes before a crash."

      - alert: LccrfsChangesLost
        expr: lccrfs_pool_lost_changes_timestamp_seconds > 0 and time() - lccrfs_pool_lost_changes_timestamp_seconds < 86400
        labels: {severity: warning}
        annotations:
          summary: "An outage of its disks has cost pool {{ $labels.pool }} changes that were not synced."

      - alert: LccrfsScrubOverdue
        expr: time() - lccrfs_scrub_finished_timestamp_seconds > 45 * 86400
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} has not been scrubbed for 45 days."

      - alert: LccrfsMetricsGone
        expr: last_over_time(lccrfs_pool_mounted[1d]) unless lccrfs_pool_mounted
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Pool {{ $labels.pool }} gives no metrics any more."
