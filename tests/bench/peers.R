# Time one fit in R. Arguments: the package, the kind of fit, a folder that holds the columns as
# doubles, and the number of rows. Writes the seconds, the peak megabytes and the fit: a curve's
# times and survival values, or a model's estimates.
arguments <- commandArgs(TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
path <- file.path(arguments[3], "input")
x <- matrix(readBin(path, "double", file.size(path) / 8), nrow = as.numeric(arguments[4]))

fit <- function(x) {
  if (arguments[1] == "npsurv") {
    f <- npsurv(x)$f
    return(c(f$right, 1 - cumsum(f$p)))
  }
  if (arguments[2] == "cox") {
    f <- coxph(Surv(x[, 1], x[, 2]) ~ x[, -(1:2)])
    return(c(coef(f), sqrt(diag(vcov(f)))))
  }
  if (arguments[2] == "weibull") {
    f <- survreg(Surv(x[, 1], x[, 2]) ~ 1)
    return(c(1 / f$scale, exp(coef(f))))
  }
  y <- if (arguments[2] == "right") Surv(x[, 1], x[, 2]) else
    Surv(x[, 1], ifelse(is.finite(x[, 2]), x[, 2], NA), type = "interval2")
  f <- survfit(y ~ 1, timefix = FALSE, se.fit = arguments[2] == "right", robust = FALSE)
  c(f$time, f$surv)
}
timed <- function() {
  began <- Sys.time()
  result <<- fit(x)
  as.numeric(Sys.time() - began, units = "secs")
}

invisible(fit(x[1:50, ]))
before <- sum(gc(reset = TRUE)[, 2])
seconds <- timed()
peak <- sum(gc()[, 6]) - before
while ((length(seconds) < 5 || sum(seconds) < 0.1) && sum(seconds) < 0.7) {
  seconds <- c(seconds, timed())
}
writeBin(c(min(seconds), peak * 2^20 / 1e6, result), file.path(arguments[3], "output"))
