"""What the Snakemake rules run, and the plan that tells them what to run."""
