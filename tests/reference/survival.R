# Writes survival.json: seeded samples, and what R's survival and km.ci make of them.
#
#   Rscript tests/reference/survival.R [OUTPUT [ROUNDS]]
#
# Debian has the packages as r-cran-survival and r-cran-km.ci. Each round draws twelve samples:
# tied or not, with or without delayed entry, and with plain rows, counts or sampling weights.
# tests/test_reference.py reads the file, so the tests need no R.

library(survival)
library(km.ci)

arguments <- commandArgs(trailingOnly = TRUE)
output <- if (length(arguments) > 0) arguments[1] else "tests/reference/survival.json"
rounds <- if (length(arguments) > 1) as.integer(arguments[2]) else 1

TRANSFORMS <- c("log-log" = "log-log", plain = "plain", log = "log", logit = "logit",
                arcsine = "arcsin")
SHARES <- c(0.1, 0.25, 0.5, 0.75, 0.9)
LIMITS <- c(3, 7.5)

json <- function(x, depth = 0) {
  if (is.list(x)) {
    items <- paste0(strrep(" ", depth + 1), '"', names(x), '": ', sapply(x, json, depth + 1))
    return(paste0("{\n", paste(items, collapse = ",\n"), "\n", strrep(" ", depth), "}"))
  }
  if (is.character(x)) return(paste0('"', x, '"'))
  paste0("[", paste(ifelse(is.finite(x), sprintf("%.13g", as.numeric(x)), "null"), collapse = ","), "]")
}

draw <- function(tied, late, mass, n = 48) {
  grid <- function(x) if (tied) ceiling(x) else round(x + 0.0001, 4)
  entry <- if (late) grid(runif(n, 0, 5)) * (runif(n) < 0.6) else rep(0, n)
  life <- grid(rweibull(n, 1.3, 7))
  loss <- grid(runif(n, 0, 20))
  rows <- data.frame(entry, time = round(entry + pmin(life, loss), 4), event = life <= loss,
                     group = sample(rep(1:3, length.out = n)), stratum = sample(1:2, n, TRUE))
  rows$cause <- rows$event * sample(1:3, n, TRUE, c(0.5, 0.3, 0.2))
  rows$mass <- switch(mass, rows = 1, counts = sample(1:4, n, TRUE),
                      weights = round(runif(n, 0.2, 3), 3))
  # R has no repeat counts, so it gets the rows repeated.
  long <- if (mass == "counts") transform(rows[rep(1:n, rows$mass), ], mass = 1) else rows
  long$id <- seq_len(nrow(long))
  long$y <- with(long, if (late) Surv(entry, time, event) else Surv(time, event))
  list(rows = rows, long = long)
}

curve <- function(d, robust, ...) {
  if (robust) survfit(y ~ 1, d, weights = mass, id = id, robust = TRUE, influence = TRUE, ...)
  else survfit(y ~ 1, d, ...)
}

# R's own standard error of a restricted mean treats weights as counts. The robust one is the
# length of the vector of influences on the area.
restricted <- function(d, robust, limit) {
  fit <- curve(d, robust)
  table <- summary(fit, rmean = limit)$table
  widths <- diff(pmin(c(fit$time, Inf), limit))
  error <- if (robust) sqrt(sum((fit$influence.surv %*% widths)^2)) else table[["se(rmean)"]]
  c(table[["rmean"]], error)
}

product_limit <- function(d, robust) {
  fit <- curve(d, robust)
  steps <- summary(fit)
  result <- list(time = steps$time, at_risk = steps$n.risk, survival = steps$surv,
                 standard_error = (fit$std.err * if (fit$logse) fit$surv else 1)[fit$n.event > 0],
                 quantile = quantile(fit, SHARES, conf.int = FALSE),
                 means = sapply(LIMITS, restricted, d = d, robust = robust))
  for (name in names(TRANSFORMS)) {
    fit <- curve(d, robust, conf.type = TRANSFORMS[[name]], conf.int = 0.9)
    quantiles <- quantile(fit, SHARES)
    result[[name]] <- list(lower = fit$lower[fit$n.event > 0], upper = fit$upper[fit$n.event > 0],
                           quantile_lower = quantiles$lower, quantile_upper = quantiles$upper)
  }
  result
}

hazard <- function(d, robust) {
  fit <- curve(d, robust, stype = 2, ctype = 1)
  at <- fit$n.event > 0
  list(time = fit$time[at], hazard = fit$cumhaz[at], standard_error = fit$std.chaz[at],
       survival = fit$surv[at])
}

incidence <- function(d, late) {
  d$state <- factor(d$cause, 0:3)
  d$y <- with(d, if (late) Surv(entry, time, state) else Surv(time, state))
  fit <- survfit(y ~ 1, d, weights = mass, id = id, conf.type = "log-log")
  result <- list()
  for (k in 1:3) {
    at <- fit$n.event[, k + 1] > 0
    if (any(at)) result[[as.character(k)]] <- list(
      time = fit$time[at], incidence = fit$pstate[at, k + 1],
      standard_error = fit$std.err[at, k + 1], lower = fit$lower[at, k + 1],
      upper = fit$upper[at, k + 1])
  }
  result
}

# survdiff takes neither entry times nor most of the weightings. So it is given one risk set at a
# time, and the weighted results are added. Where it can do the whole test, the two must agree.
rank_tests <- function(d, stratified, late) {
  if (!stratified) d$stratum <- 1
  sets <- list()
  for (part in split(d, d$stratum)) {
    pooled <- summary(survfit(y ~ 1, part))
    before <- c(1, pooled$surv)
    peto <- cumprod(1 - pooled$n.event / (pooled$n.risk + 1))
    for (j in seq_along(pooled$time)) {
      now <- part[part$entry < pooled$time[j] & part$time >= pooled$time[j], ]
      fails <- now$event & now$time == pooled$time[j]
      # A unit of each group, lost at time 0, keeps all three groups in the result.
      y <- Surv(c(rep(1, nrow(now)), 0, 0, 0), c(fails, 0, 0, 0))
      one <- survival:::survdiff.fit(y, factor(c(now$group, 1:3)))
      s <- before[j]
      one$weight <- c(logrank = 1, gehan = nrow(now), "tarone-ware" = sqrt(nrow(now)),
                      peto = peto[j], "1,0" = s, "0.5,2" = sqrt(s) * (1 - s)^2)
      sets[[length(sets) + 1]] <- one
    }
  }
  total <- function(term) Reduce(`+`, lapply(sets, term))
  result <- list(expected = total(function(x) x$expected))
  for (name in names(sets[[1]]$weight)) {
    score <- total(function(x) x$weight[[name]] * (x$observed - x$expected))
    variance <- total(function(x) x$weight[[name]]^2 * x$var)
    statistic <- sum(solve(variance[-1, -1], score[-1]) * score[-1])
    result[[name]] <- c(statistic, pchisq(statistic, 2, lower.tail = FALSE), score, diag(variance))
  }
  if (!late) {
    whole <- sapply(0:1, function(rho) survdiff(y ~ group + strata(stratum), d, rho = rho)$chisq)
    stopifnot(abs(whole - c(result$logrank[1], result[["1,0"]][1])) < 1e-11)
  } else if (!anyDuplicated(d$time[d$event])) {
    cox <- coxph(y ~ factor(group) + strata(stratum), d, iter.max = 0)
    stopifnot(abs(cox$score - result$logrank[1]) < 1e-11)
  }
  result
}

one_sample <- function(tied, late, mass) {
  drawn <- draw(tied, late, mass)
  d <- drawn$long
  robust <- mass == "weights"
  result <- list(rows = as.list(drawn$rows), kaplan_meier = product_limit(d, robust),
                 nelson_aalen = hazard(d, robust), incidence = incidence(d, late),
                 group_means = sapply(split(d, d$group), restricted, robust, LIMITS[2]))
  if (!robust) result$logrank <- list(plain = rank_tests(d, FALSE, late),
                                      stratified = rank_tests(d, TRUE, late))
  result
}

bands <- function() {
  fit <- survfit(Surv(time, status) ~ 1, cancer)
  result <- list()
  for (method in c("hall-wellner", "loghall", "epband", "logep")) {
    band <- km.ci(fit, method = method, tl = 60, tu = 735)
    at <- seq(1, length(band$time), by = 8)
    result[[method]] <- list(time = band$time[at], lower = band$lower[at], upper = band$upper[at])
  }
  # Rows of the tables are b = 0.10, 0.12, ...; columns are a = 0, 0.02, ..., or from 0.02 for Nair.
  cells <- subset(expand.grid(a = c(2, 10, 20, 40, 60), b = c(10, 30, 50, 70, 90, 98)), a < b)
  result$a <- cells$a / 100
  result$b <- cells$b / 100
  for (name in c("hall.90", "hall.95", "hall.99", "nair.90", "nair.95")) {
    table <- as.matrix(get(paste0("critical.value.", name), asNamespace("km.ci")))
    result[[name]] <- table[cbind(cells$b / 2 - 4, cells$a / 2 + startsWith(name, "hall"))]
  }
  result
}

set.seed(1958)
samples <- list()
for (round in seq_len(rounds)) for (tied in c(TRUE, FALSE)) for (late in c(FALSE, TRUE))
  for (mass in c("rows", "counts", "weights")) {
    name <- paste(if (tied) "tied" else "untied", if (late) "entry" else "birth", mass, round, sep = "-")
    samples[[name]] <- one_sample(tied, late, mass)
  }
versions <- sapply(c("survival", "km.ci"), packageDescription, fields = "Version")
writeLines(json(list(versions = as.list(versions), shares = SHARES, limits = LIMITS,
                     samples = samples, bands = bands())), output)
