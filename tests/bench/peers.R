# Time one fit in R. Arguments: the package, "right" or "interval", and a folder that holds the
# two columns as doubles. Writes the seconds, the peak megabytes, the times and the survival values.
arguments <- commandArgs(TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
path <- file.path(arguments[3], "input")
x <- matrix(readBin(path, "double", file.size(path) / 8), ncol = 2)

fit <- function(x) {
  if (arguments[1] == "npsurv") {
    f <- npsurv(x)$f
    return(c(f$right, 1 - cumsum(f$p)))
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
while ((length(seconds) < 5 || sum(seconds) < 0.2) && sum(seconds) < 1.5) {
  seconds <- c(seconds, timed())
}
writeBin(c(min(seconds), peak * 2^20 / 1e6, result), file.path(arguments[3], "output"))
