# Plain `snakemake` picks these up. `relcore run` sets the same in relcore/pipeline/execute.py.
force-use-threads: true # libraries are imported once, not once per job
nolock: true # relcore holds a lock that ends with its process
drop-metadata: true # receipts decide what runs again
rerun-triggers: [mtime]
scheduler: greedy
