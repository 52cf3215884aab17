# `relcore run --profile slurm`. For an account or a partition, copy this folder, add slurm_account or slurm_partition
# under default-resources, and give the copy's path.
executor: slurm
jobs: 100
default-resources:
  runtime: 240 # minutes
slurm-no-account: true
slurm-status-command: squeue # needs no accounting database
slurm-init-seconds-before-status-checks: 3
latency-wait: 30
