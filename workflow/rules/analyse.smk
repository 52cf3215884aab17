NEEDS = {step.stem: [need.receipt for need in plan.needs(name)] for name, step in plan.analyses.items()}


rule analyse:
    """One analysis, for all its groups, to result Parquet."""
    input:
        lambda wildcards: ancient(NEEDS[wildcards.analysis]),
    output:
        "work/analyse/{analysis}.json",
    log:
        "logs/analyse/{analysis}.log",
    run:
        run_step(plan, "analyse", wildcards.analysis, log[0])
