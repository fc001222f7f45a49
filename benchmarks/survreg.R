# Times survreg's Weibull fit, which ignores the clusters: Rscript survreg.R FILE REPEATS
# FILE has the columns time, event, cluster and covariates. Prints seconds and the log hazard ratios.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
rows$cluster <- NULL

fit <- function(rows) survreg(Surv(time, event) ~ ., rows, dist = "weibull")

invisible(fit(head(rows, 2000)))  # Warms it up.
seconds <- numeric(as.integer(arguments[2]))
for (k in seq_along(seconds)) seconds[k] <- sum(system.time(result <- fit(rows))[1:2])
cat(median(seconds), -coef(result)[-1] / result$scale, "\n")
