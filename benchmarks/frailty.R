# Times coxph with a gamma frailty: Rscript frailty.R FILE REPEATS
# FILE has the columns time, event, cluster and z. Prints seconds, beta and theta.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])

fit <- function(rows) coxph(Surv(time, event) ~ z + frailty(cluster), rows, ties = "breslow")

invisible(fit(rows[rows$cluster %in% head(unique(rows$cluster), 60), ]))  # Warms it up.
seconds <- numeric(as.integer(arguments[2]))
for (k in seq_along(seconds)) seconds[k] <- system.time(result <- fit(rows))[["elapsed"]]
cat(median(seconds), coef(result)[1], result$history[[1]]$theta, "\n")
