STEPS = {(step.rule, step.stem): step for step in plan.every_step}


def waits_for(rule):
    return lambda wildcards: ancient([need.receipt for need in plan.needs(STEPS[rule, wildcards.stem])])


def memory(rule):
    return lambda wildcards: plan.megabytes(STEPS[rule, wildcards.stem])


rule shard:
    """Some of a heavy analysis's groups, to result Parquet."""
    input:
        waits_for("shard"),
    output:
        "work/shard/{stem}.json",
    log:
        "logs/shard/{stem}.log",
    threads: 1
    resources:
        mem_mb=memory("shard"),
    run:
        run_step(plan, "shard", wildcards.stem, log[0])


rule analyse:
    """One analysis, for all its groups or from its shards, to result Parquet."""
    input:
        waits_for("analyse"),
    output:
        "work/analyse/{stem}.json",
    log:
        "logs/analyse/{stem}.log",
    threads: 1
    resources:
        mem_mb=memory("analyse"),
    run:
        run_step(plan, "analyse", wildcards.stem, log[0])
