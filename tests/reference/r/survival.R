# Simulates lives with ties, late entry, strata, counts and episodes, and saves them beside what
# R's survival package makes of them. From the project's root:
#
#     Rscript tests/reference/r/survival.R

library(survival)
library(jsonlite)

lives <- function(n, step, late) {
  x <- round(rnorm(n), 2)
  make <- sample(c("A", "B", "C"), n, TRUE)
  site <- sample(c("north", "south"), n, TRUE)
  entry <- if (late) round(runif(n, 0, 60) * rbinom(n, 1, 0.6) / step) * step else rep(0, n)
  risk <- exp(0.5 * x + 0.7 * (make == "B") - 0.4 * (make == "C") + 0.5 * (site == "south"))
  life <- 100 * ((entry / 100)^1.5 + rexp(n) / risk)^(1 / 1.5)
  end <- entry + rexp(n, 1 / 150)
  status <- as.integer(life <= end)
  data.frame(
    entry, time = ceiling(pmin(life, end) / step) * step, status, x, make, site,
    count = sample(1:3, n, TRUE),
    mode = ifelse(status == 1, sample(c("seal", "wear", "wire"), n, TRUE, c(3, 2, 1)), "")
  )
}

# Each life is cut at two ages, and its x changes there.
episodes <- function(d) {
  d$unit <- seq_len(nrow(d))
  cut <- survSplit(Surv(entry, time, status) ~ ., d, cut = c(32, 72))
  cut$x <- round(cut$x + rnorm(nrow(cut), 0, 0.5), 2)
  cut[c("unit", "entry", "time", "status", "x", "make", "site")]
}

times <- c(30, 60, 90)
unit <- data.frame(x = 0.4, make = "B", site = "south")

cox <- function(d, stratified) {
  formula <- Surv(entry, time, status) ~ x + make
  if (stratified) formula <- Surv(entry, time, status) ~ x + make + strata(site)
  fit <- coxph(formula, d, ties = "efron", model = TRUE, eps = 1e-11)
  curve <- summary(survfit(fit, newdata = unit, conf.type = "log-log"), times = times)
  list(
    coefficient = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))),
    log_likelihood = fit$loglik[2],
    proportional = unname(cox.zph(fit, terms = FALSE)$table[, "chisq"]),
    reliability = c(curve$surv), reliability_error = c(curve$std.err), lower = c(curve$lower)
  )
}

life_model <- function(d, distribution) {
  fit <- survreg(Surv(time, status) ~ x + make, d, dist = distribution)
  list(
    coefficient = unname(coef(fit)[-1]), std_error = unname(sqrt(diag(vcov(fit)))[2:4]),
    log_likelihood = fit$loglik[2],
    b10 = unname(predict(fit, unit, type = "quantile", p = 0.1))
  )
}

# survdiff takes no late entry. The score test of the exact partial likelihood is the same test.
log_rank <- function(d, late) {
  if (!late) return(survdiff(Surv(time, status) ~ make, d)$chisq)
  ages <- sort(unique(d$time[d$status == 1]))
  sets <- do.call(rbind, lapply(ages, function(age) {
    at_risk <- d[d$entry < age & d$time >= age, ]
    data.frame(age, make = at_risk$make, failed = at_risk$status * (at_risk$time == age), one = 1)
  }))
  survdiff(Surv(one, failed) ~ make + strata(age), sets)$chisq
}

incidence <- function(d) {
  d$state <- factor(d$mode, c("", "seal", "wear", "wire"))
  fit <- survfit(Surv(entry, time, state) ~ 1, d, id = seq_len(nrow(d)), start.time = 0)
  at <- summary(fit, times = times)
  list(value = c(at$pstate[, -1]), std_error = c(at$std.err[, -1]))
}

set.seed(17)
cases <- list()
for (step in c(0.001, 8)) for (late in c(FALSE, TRUE)) {
  d <- lives(120, step, late)
  d$time <- round(d$time, 3)
  d$entry <- round(d$entry, 3)
  repeated <- d[rep(seq_len(nrow(d)), d$count), ]
  cut <- episodes(d)
  case <- list(
    lives = d, cox = cox(repeated, FALSE), stratified = cox(repeated, TRUE),
    episodes = cut, changing = cox(cut, TRUE),
    log_rank = log_rank(repeated, late), incidence = incidence(repeated)
  )
  if (!late) {
    for (name in c("weibull", "lognormal", "loglogistic")) case[[name]] <- life_model(repeated, name)
  }
  cases[[paste(if (step > 1) "tied" else "untied", if (late) "late" else "new")]] <- case
}
version <- paste("survival", packageVersion("survival"))
write_json(
  list(made_by = version, cases = cases), "tests/reference/r/survival.json",
  dataframe = "columns", digits = 12, auto_unbox = TRUE
)
