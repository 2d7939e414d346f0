# Writes comparisons.json: seeded samples, and what R's survival and cmprsk say of their groups.
#
#   Rscript tests/reference/comparisons.R
#
# The samples are tied or not; have no entry, late entry, or several rows for a unit; and have plain
# rows, counts or sampling weights. test_comparisons.py reads the file, so the tests need no R.

library(survival)
library(cmprsk)
set.seed(1988)
places <- c(0, 1, 5)
at <- 4

draw <- function(tied, rows, mass, n = 120) {
  grid <- function(x) if (tied) ceiling(x) else round(x + 0.001, 3)
  entry <- if (rows == "no entry") rep(0, n) else grid(runif(n, 0, 3)) * (runif(n) < 0.3)
  group <- rep(1:3, length.out = n)
  life <- grid(rweibull(n, 1.2, 4 + group))
  loss <- grid(runif(n, 0, 25))
  d <- data.frame(unit = 1:n, entry, time = round(entry + pmin(life, loss), 3), group,
                  cause = (life <= loss) * sample(3, n, TRUE, c(3, 2, 1)), stratum = sample(2, n, TRUE))
  if (mass == "counts") d$counts <- sample(0:3, n, TRUE)
  if (mass == "weights") d$weights <- round(runif(n, 0.5, 2), 2)
  if (rows == "units") {
    # Cut each long history at 3. Some units then change their group or weight, or are away a while.
    long <- d$entry < 3 & d$time > 4
    later <- transform(d[long, ], entry = 3 + (runif(sum(long)) < 0.2))
    later$group <- ifelse(runif(sum(long)) < 0.2, later$group %% 3 + 1, later$group)
    if (mass == "weights") later$weights <- later$weights * sample(1:2, sum(long), TRUE)
    d[long, c("time", "cause")] <- list(3, 0)
    d <- rbind(d, later)
  }
  d
}

# With exact ties, Cox's score test is the log-rank test; unlike survdiff, it takes late entry.
# Exact ties are slow there, so that case adds up one conditional table for each event time.
score_test <- function(d, terms, stratified) {
  d$block <- if (stratified) d$stratum else 1
  if (!is.null(d$weights)) {
    model <- reformulate(c(terms, "strata(block)"), "Surv(entry, time, cause > 0)")
    return(c(coxph(model, d, weights = weights, cluster = unit, ties = "breslow")$rscore))
  }
  sets <- do.call(rbind, lapply(unique(d$time[d$cause > 0]), function(t)
    transform(d[d$entry < t & d$time >= t, ], failed = cause > 0 & time == t, block = paste(block, t))))
  model <- reformulate(c(terms, "strata(block)"), "Surv(rep(1, nrow(sets)), failed)")
  found <- coxph(model, sets, ties = "exact", iter.max = 0)$score
  if (all(d$entry == 0) && terms == "factor(group)")
    stopifnot(abs(found - survdiff(Surv(time, cause > 0) ~ group + strata(block), d)$chisq) < 1e-9)
  found
}

height <- function(d) {
  weighted <- !is.null(d$weights)
  fit <- survfit(Surv(entry, time, cause > 0) ~ 1, d, weights = d$weights, cluster = if (weighted) unit,
                 robust = weighted)
  last <- max(which(fit$time <= at))
  c(fit$surv[last], fit$std.err[last] * if (isFALSE(fit$logse)) 1 else fit$surv[last])
}

answers <- function(d) {
  # R has no repeat counts, so it gets the rows repeated.
  if (!is.null(d$counts)) d <- d[rep(seq_len(nrow(d)), d$counts), ]
  result <- list()
  for (stratified in c(FALSE, TRUE)) {
    pairs <- apply(combn(3, 2), 2, function(two)
      score_test(d[d$group %in% two, ], "factor(group)", stratified))
    found <- list(logrank = score_test(d, "factor(group)", stratified),
                  trend = score_test(d, "I(places[group])", stratified),
                  holm = p.adjust(pchisq(pairs, 1, lower.tail = FALSE), "holm"))
    if (all(d$entry == 0) && is.null(d$weights))
      found$gray <- cuminc(d$time, d$cause, d$group, if (stratified) d$stratum else 0 * d$time)$Tests[, "stat"]
    result[[if (stratified) "stratified" else "plain"]] <- found
  }
  if (!is.null(result$plain$gray))
    result$incidence <- unname(timepoints(cuminc(d$time, d$cause, d$group), c(2, 4, 8))$est)
  result$survival <- unname(sapply(split(d, d$group), height))
  result
}

cases <- character()
for (tied in c(FALSE, TRUE)) for (rows in c("no entry", "late entry", "units"))
  for (mass in c("rows", "counts", "weights")) {
    d <- draw(tied, rows, mass)
    kept <- setdiff(names(d), c(if (rows == "no entry") "entry", if (rows != "units") "unit"))
    text <- jsonlite::toJSON(c(answers(d), list(data = as.list(d[kept]))), digits = I(13), auto_unbox = TRUE)
    cases <- c(cases, sprintf('"%s, %s, %s": %s', if (tied) "tied" else "distinct", rows, mass, text))
  }
writeLines(sprintf('{"source": "R survival %s, cmprsk %s", "places": [%s], "at": %g,\n"cases": {\n%s}}',
                   packageVersion("survival"), packageVersion("cmprsk"), toString(places), at,
                   paste(cases, collapse = ",\n")), "tests/reference/comparisons.json")
