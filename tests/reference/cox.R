# Writes cox.json: seeded samples, and what coxph, cox.zph and survfit of R's survival make of them.
#
#   Rscript tests/reference/cox.R
#
# Each kind of sample is fitted with both rules for ties. tests/estimators/models/test_cox_against_r.py
# reads the file, so the tests need no R.

library(survival)
set.seed(1972)

object <- function(x) {
  values <- sapply(x, function(v) paste(sprintf("%.13g", as.numeric(v)), collapse = ","))
  paste0("{", paste0('"', names(x), '": [', values, "]", collapse = ",\n  "), "}")
}

draw <- function(has, n = 90) {
  grid <- function(x) if ("distinct" %in% has) round(x + 0.001, 4) else ceiling(x)
  rows <- data.frame(age = round(rnorm(n, 60, 10)), dose = round(rexp(n), 2), arm = sample(3, n, TRUE))
  life <- grid(rweibull(n, 1.3, 7 * exp(-0.03 * (rows$age - 60) + 0.2 * rows$dose - 0.2 * rows$arm)))
  loss <- grid(runif(n, 0, 15))
  start <- if ("entry" %in% has) grid(runif(n, 0, 4)) * (runif(n) < 0.5) else 0
  if ("entry" %in% has) rows$entry <- start
  rows$time <- round(start + pmin(life, loss), 4)
  rows$event <- life <= loss
  if ("strata" %in% has) rows[c("site", "sex")] <- sample(2, 2 * n, TRUE)
  if ("counts" %in% has) rows$counts <- sample(c(0:3, 40), n, TRUE)
  if ("weights" %in% has) rows$weights <- round(runif(n, 0.2, 3), 2)
  if ("unit" %in% has) rows$unit <- sample(40, n, TRUE)
  rows
}

estimates <- function(rows, has, ties) {
  # R has no repeat counts, so it gets the rows repeated.
  if ("counts" %in% has) rows <- rows[rep(seq_len(nrow(rows)), rows$counts), ]
  rows$arm <- factor(rows$arm, c(2, 1, 3))
  robust <- any(c("weights", "unit") %in% has)
  if (!"unit" %in% has) rows$unit <- seq_len(nrow(rows))
  model <- paste(if ("entry" %in% has) "Surv(entry, time, event)" else "Surv(time, event)",
                 "~ age + dose + arm", if ("strata" %in% has) "+ strata(site, sex)",
                 if (robust) "+ cluster(unit)")
  w <- if ("weights" %in% has) rows$weights else rep(1, nrow(rows))
  fit <- coxph(as.formula(model), rows, weights = w, ties = ties, model = TRUE, x = TRUE,
               control = coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50))
  zph <- cox.zph(fit)$table
  new <- data.frame(age = 55, dose = 0.5, arm = factor(3, c(2, 1, 3)), site = 2, sex = 1)
  curve <- survfit(fit, new, conf.type = "log-log")
  steps <- curve$n.event > 0
  parts <- list(
    coefficient = coef(fit), covariance = vcov(fit), log_likelihood = fit$loglik,
    limits = exp(confint(fit)), p_value = summary(fit)$coefficients[, "Pr(>|z|)"],
    wald = fit$wald.test, score = if (robust) fit$rscore else fit$score,
    zph = zph[, "chisq"], zph_df = zph[, "df"], zph_p = zph[, "p"],
    time = curve$time[steps], survival = curve$surv[steps], lower = curve$lower[steps],
    upper = curve$upper[steps], standard_error = (curve$surv * curve$std.err)[steps])
  if (!any(c("counts", "weights") %in% has))
    parts$age_residuals <- sort(cox.zph(fit, terms = FALSE)$y[, "age"])
  object(parts)
}

kinds <- list("distinct", "tied", "strata", "entry", "counts", "weights", "unit",
              c("distinct", "strata", "entry"), c("strata", "entry", "counts"),
              c("strata", "weights"), c("entry", "weights"), c("counts", "weights"),
              c("strata", "entry", "unit"), c("strata", "entry", "weights", "unit"),
              c("distinct", "strata", "entry", "weights", "unit"),
              c("strata", "entry", "counts", "weights", "unit"))
cases <- sapply(kinds, function(has) {
  rows <- draw(has)
  sprintf('"%s": {\n "data": %s,\n "efron": %s,\n "breslow": %s}', paste(has, collapse = ", "),
          object(rows), estimates(rows, has, "efron"), estimates(rows, has, "breslow"))
})
writeLines(sprintf('{"source": "R survival %s",\n"cases": {\n%s}}', packageVersion("survival"),
                   paste(cases, collapse = ",\n")), "tests/reference/cox.json")
