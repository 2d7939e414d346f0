# Writes classes.rds and two.RData: made-up rows with the classes that R's data frames hold.
d <- data.frame(time = c(10L, NA, 30L), dead = c(TRUE, NA, FALSE), site = c("Zürich", NA, "Bern"))
d$arm <- factor(c("placebo", NA, "drug"), c("placebo", "drug"))
d$stage <- ordered(c("II", "I", "II"))
d$seen <- as.Date(c("2020-03-04", NA, "9999-12-31"))
d$at <- as.POSIXct(c("2020-07-01 12:00", NA, "2020-01-01 00:00"), tz = "Europe/Berlin")
d$run <- as.difftime(c(100.25, NA, 1), units = "hours")
d$status <- structure(c(1, 0, 9), labels = c(alive = 0, dead = 1), na_values = 9,
                      class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
d$y <- survival::Surv(c(5, 6, 7), c(1, 0, 1))
d$visits <- list(1:2, "a", NULL)
d$id <- 1:3
class(d) <- c("tbl_df", "tbl", "data.frame")
saveRDS(d, "classes.rds")
first <- data.frame(time = 1:2)
second <- data.frame(time = 3:5)
save(first, second, file = "two.RData", compress = "xz")
