# `dagster dev -w workspace.yaml` reads this file when DAGSTER_HOME is not set.
# It then announces a temporary folder, but keeps history in the folders below.
storage:
  sqlite:
    base_dir: .mlv/dagster
compute_logs:
  module: dagster._core.storage.local_compute_log_manager
  class: LocalComputeLogManager
  config:
    base_dir: .mlv/dagster/storage

# As `mlv ui` has them, in pipelines/instance.py.
telemetry:
  enabled: false
nux:
  enabled: false
python_logs:
  python_log_level: CRITICAL
concurrency:
  runs:
    max_concurrent_runs: 4
run_queue:
  dequeue_interval_seconds: 1
code_servers:
  local_startup_timeout: 600
run_monitoring:
  enabled: true
  start_timeout_seconds: 900
  max_runtime_seconds: 21600
retention:
  sensor:
    purge_after_days:
      skipped: 2
