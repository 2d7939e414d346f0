# Writes hazard.json: seeded samples, and the Nelson-Aalen estimates of R's survival package.
#
#   Rscript tests/reference/hazard.R
#
# There are twelve samples: tied or not, with or without delayed entry, and with plain rows, counts
# or sampling weights. tests/test_nelson_aalen.py reads the file, so the tests need no R.

library(survival)
set.seed(1972)

object <- function(x) {
  values <- sapply(x, function(v) paste(sprintf("%.14g", as.numeric(v)), collapse = ","))
  paste0("{", paste0('"', names(x), '": [', values, "]", collapse = ",\n  "), "}")
}

estimates <- function(rows, weighted) {
  fit <- survfit(Surv(entry, time, event) ~ 1, rows, id = seq_along(time), stype = 2, ctype = 1,
                 weights = if (weighted) weights, robust = weighted, conf.type = "log-log")
  steps <- fit$n.event > 0
  parts <- list(time = fit$time, cumulative_hazard = fit$cumhaz, hazard_error = fit$std.chaz,
                survival = fit$surv, lower = fit$lower, upper = fit$upper)
  # With robust = TRUE and stype = 2, survival 3.5-3 takes the standard error of H for that of
  # exp(-H): std.err equals std.chaz although logse is FALSE. Its limits are then too wide.
  if (weighted) parts[c("lower", "upper")] <- NULL
  object(lapply(parts, function(v) v[steps]))
}

cases <- character()
for (tied in c(FALSE, TRUE)) for (late in c(FALSE, TRUE)) for (mass in c("rows", "counts", "weights")) {
  n <- 30
  grid <- function(x) if (tied) ceiling(x) else round(x + 0.001, 3)
  entry <- if (late) grid(runif(n, 0, 4)) * (runif(n) < 0.6) else rep(0, n)
  life <- grid(rweibull(n, 1.3, 7))
  loss <- grid(runif(n, 0, 20))
  rows <- data.frame(entry, time = round(entry + pmin(life, loss), 3), event = life <= loss)
  if (mass == "counts") rows$counts <- sample(0:4, n, TRUE)
  if (mass == "weights") rows$weights <- round(runif(n, 0.2, 3), 2)
  # R has no repeat counts, so it gets the rows repeated.
  units <- if (mass == "counts") rows[rep(1:n, rows$counts), ] else rows
  older <- transform(units[units$time > 3, ], entry = pmax(entry, 3))
  cases <- c(cases, sprintf(
    '"%s, %s, %s": {\n "data": %s,\n "whole": %s,\n "given 3": %s}',
    if (tied) "tied" else "distinct", if (late) "late entry" else "no entry", mass,
    object(if (late) rows else rows[-1]), estimates(units, mass == "weights"),
    estimates(older, mass == "weights")))
}
writeLines(sprintf('{"source": "R survival %s",\n"cases": {\n%s}}', packageVersion("survival"),
                   paste(cases, collapse = ",\n")), "tests/reference/hazard.json")
