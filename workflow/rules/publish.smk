localrules:
    publish,
    summarise,
    render,


rule publish:
    """The run, into the store, in one transaction."""
    input:
        ancient([step.receipt for step in (*plan.ingests.values(), *plan.analyses.values())]),
    output:
        plan.publish.receipt,
    log:
        "logs/publish.log",
    run:
        run_step(plan, "publish", "", log[0])


rule summarise:
    """The summary tables, from the store alone."""
    input:
        [] if plan.published else plan.publish.receipt,
    output:
        plan.summarise.receipt,
    log:
        "logs/summarise.log",
    run:
        run_step(plan, "summarise", "", log[0])


rule render:
    """The report and its plots, from the store alone."""
    input:
        [] if plan.published else plan.publish.receipt,
    output:
        plan.render.receipt,
    log:
        "logs/render.log",
    run:
        run_step(plan, "render", "", log[0])
