# Times coxph with a gamma frailty: Rscript frailty.R FILE REPEATS
# FILE has the columns time, event, cluster and z, and copmc's estimate as theta. Prints seconds, then
# beta at that theta, and how much higher the integrated likelihood is there than at coxph's own.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])

fit <- function(rows) coxph(Surv(time, event) ~ z + frailty(cluster), rows, ties = "breslow")

invisible(fit(rows[rows$cluster %in% head(unique(rows$cluster), 60), ]))  # Warms it up.
seconds <- numeric(as.integer(arguments[2]))
for (k in seq_along(seconds)) seconds[k] <- sum(system.time(result <- fit(rows))[1:2])
estimate <- rows$theta[1]
ours <- coxph(Surv(time, event) ~ z + frailty(cluster, theta = estimate), rows, ties = "breslow")
cat(median(seconds), coef(ours)[1], ours$history[[1]]$c.loglik - result$history[[1]]$c.loglik, "\n")
